#include "mesh/foam/pattern.hpp"

#include <bitset>
#include <cctype>
#include <charconv>
#include <string>

#include "base/text.hpp"

namespace subcell {
namespace {

/// Each method reads a part of the pattern, and takes the places in the name at which that part may begin to
/// those at which it may end.
class PatternMatcher {
 public:
  static constexpr std::size_t longest_name = 255;
  using Places = std::bitset<longest_name + 1>;

  PatternMatcher(std::string_view pattern, std::string_view name) : rest_(pattern), name_(name) {}

  std::optional<bool> match() {
    const Places ends = alternatives(Places(1), 0);
    return failed_ || !rest_.empty() ? std::nullopt : std::optional(ends[name_.size()]);
  }

 private:
  static constexpr int deepest = 32, most_steps = 20000;  // far beyond any list of patches' names

  bool take(char c) {
    if (!rest_.starts_with(c)) return false;
    rest_.remove_prefix(1);
    return true;
  }
  char next() {
    const char c = rest_.empty() ? '\0' : rest_[0];
    failed_ = failed_ || !take(c);
    return c;
  }

  Places alternatives(const Places& from, int depth) {
    Places ends;
    do {
      Places at = from;
      while (!failed_ && !rest_.empty() && rest_[0] != '|' && rest_[0] != ')') at = repeated(at, depth);
      ends |= at;
    } while (!failed_ && take('|'));
    return ends;
  }

  Places repeated(const Places& from, int depth) {
    const std::string_view start = rest_;
    Places at = atom(from, depth);
    std::size_t least = 1, most = 1;
    const auto number = [&](std::size_t& value) {
      rest_.remove_prefix(std::from_chars(rest_.data(), rest_.data() + rest_.size(), value).ptr -
                          rest_.data());
    };
    if (rest_.starts_with('*') || rest_.starts_with('?')) least = 0;
    if (take('*') || take('+')) {
      most = longest_name;
    } else if (!take('?') && take('{')) {
      number(least);
      most = take(',') ? longest_name : least;
      number(most);
      failed_ = failed_ || !take('}');
    }
    const std::string_view after = rest_;
    Places ends = least == 0 ? from : Places();
    for (std::size_t count = 1; count <= most && !failed_; ++count) {
      if (count >= least && (ends | at) == ends) break;
      if (count >= least) ends |= at;
      rest_ = start;
      if (count < most) at = atom(at, depth);
    }
    rest_ = after;
    return ends;
  }

  Places atom(const Places& from, int depth) {
    failed_ = failed_ || depth > deepest || ++steps_ > most_steps;
    if (failed_ || take('^') || take('$')) return from;
    if (take('(')) {
      const Places ends = alternatives(from, depth + 1);
      failed_ = failed_ || !take(')');
      return ends;
    }
    const std::bitset<256> allowed = characters();
    Places ends;
    for (std::size_t k = 0; k < name_.size(); ++k)
      ends[k + 1] = from[k] && allowed[static_cast<unsigned char>(name_[k])];
    return ends;
  }

  std::bitset<256> characters() {
    std::bitset<256> set;
    const auto add = [&](unsigned char low, unsigned char high) {
      for (int c = low; c <= high; ++c) set.set(c);
    };
    if (take('.')) return ~set;
    const bool bracket = take('[');
    const bool negated = bracket && take('^');
    do {
      const bool escaped = take('\\');
      const char low = next();
      if (escaped && (low == 'd' || low == 'w')) {
        for (int c = 0; c < 128; ++c)
          set[c] = set[c] || (low == 'd' ? std::isdigit(c) : std::isalnum(c)) != 0;
        if (low == 'w') set.set('_');
      } else {
        failed_ = failed_ || (low == '[' && rest_.starts_with(':'));
        add(low, bracket && !rest_.starts_with("-]") && take('-') ? next() : low);
      }
    } while (bracket && !failed_ && !take(']'));
    return negated ? ~set : set;
  }

  std::string_view rest_, name_;
  int steps_ = 0;
  bool failed_ = false;
};

}  // namespace

std::optional<bool> matches_pattern(std::string_view pattern, std::string_view name) {
  if (name.size() > PatternMatcher::longest_name) return std::nullopt;
  if (!pattern.starts_with("(?i)")) return PatternMatcher(pattern, name).match();
  return PatternMatcher(lower_ascii(std::string(pattern.substr(4))), lower_ascii(std::string(name))).match();
}

}  // namespace subcell
