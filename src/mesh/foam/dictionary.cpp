#include "mesh/foam/dictionary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "base/text.hpp"
#include "mesh/foam/pattern.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

class DictionaryParser {
 public:
  explicit DictionaryParser(fs::path root) : root_(std::move(root)) {}

  /// Reads entries into `into` up to the character `closing`, or the end of the file if that is 0.
  void read(FoamStream& in, FoamEntry& into, char closing) {
    scopes_.push_back(&into);
    read_entries(in, closing);
    scopes_.pop_back();
  }

 private:
  using Kind = FoamToken::Kind;
  // These bound the work that a file can ask for by including itself, or by macros that double each other.
  static constexpr int deepest = 64, most_includes = 1000;
  static constexpr std::size_t most_copied = 1U << 26U;  // bytes

  void read_entries(FoamStream& in, char closing) {
    if (++depth_ > deepest) in.fail("its dictionaries or its included files are nested too deeply");
    while (closing == '\0' ? in.peek() != '\0' : !in.accept(closing)) {
      if (in.accept(';')) continue;
      FoamEntry entry;
      entry.pattern = in.peek() == '"';
      entry.key = entry.pattern ? in.quoted() : std::string(in.word(true));
      if (!entry.pattern && entry.key[0] == '#')
        obey(in, entry.key);
      else if (!entry.pattern && entry.key[0] == '$' && in.peek() != '{')
        merge_macro(in, entry.key);
      else
        read_entry(in, std::move(entry));
    }
    --depth_;
  }

  void read_entry(FoamStream& in, FoamEntry entry) {
    const bool only_default = std::exchange(only_default_, false);
    if (const FoamEntry* name = entry.key.starts_with('$') ? look_up(entry.key) : nullptr;
        name != nullptr && !name->tokens.empty())
      entry.key = name->tokens[0].text;
    entry.dictionary = in.accept('{');
    if (entry.dictionary)
      read(in, entry, '}');
    else
      read_value(in, entry);
    if (conditions_ > 0) {
      entry = {entry.key, entry.pattern, false, {}, {}, {}, "it depends on an #if, which is not evaluated"};
      entry.tokens = {{Kind::unknown, entry.gap}};
    }
    if (!only_default || scopes_.back()->find(entry.key) == nullptr) add(*scopes_.back(), std::move(entry));
  }

  void read_value(FoamStream& in, FoamEntry& entry) {
    std::vector<FoamToken>& tokens = entry.tokens;
    for (std::ptrdiff_t depth = 0; depth > 0 || !in.accept(';');) {
      const char c = in.peek();
      if (c == '\0' || (depth == 0 && (c == '}' || c == ')'))) in.expect(';');
      if (std::strchr("(){}[];", c) != nullptr) {
        depth += c == '(' || c == '{' ? 1 : c == ')' || c == '}' ? -1 : 0;
        in.expect(c);
        tokens.push_back({Kind::word, {c}});
      } else if (c == '"') {
        tokens.push_back({Kind::string, in.quoted()});
      } else if (in.skip_code()) {
        tokens.push_back({Kind::unknown, "it is code, which is not run"});
      } else {
        read_word(in, entry);
      }
    }
  }

  void read_word(FoamStream& in, FoamEntry& entry) {
    static const std::map<std::string, int> widths{{"List<label>", 1},      {"List<scalar>", 1},
                                                   {"List<vector2D>", 2},   {"List<vector>", 3},
                                                   {"List<symmTensor>", 6}, {"List<tensor>", 9}};
    FoamToken token{Kind::word, std::string(in.word())};
    if (token.text[0] == '#') {
      if (in.peek() == '{') in.skip_brackets();
      token = {Kind::unknown, fmt::format("it needs {}, and nothing in a file is run", excerpt(token.text))};
    } else if (token.text[0] == '$') {
      if (const FoamEntry* found = look_up(token.text)) {
        charge(in, *found, 0);
        entry.tokens.insert(entry.tokens.end(), found->tokens.begin(), found->tokens.end());
        if (found->dictionary) merge(entry, *found);
        return;
      }
      token = {Kind::unknown, undefined(token.text)};
    } else if (const auto width = widths.find(token.text); width != widths.end()) {
      token.kind = Kind::list;
      FoamList& list = *(token.list = std::make_shared<FoamList>());
      list.width = width->second;
      list.size = token.text == "List<label>" ? in.list(list.labels) : in.list(list.numbers, list.width);
    }
    entry.tokens.push_back(std::move(token));
  }

  std::string undefined(const std::string& macro) const {
    if (macro.starts_with("${{")) return "it is an expression, and nothing in a file is run";
    return fmt::format("the macro {} is not defined{}", excerpt(macro),
                       scopes_[0]->gap.empty() ? "" : ", and " + scopes_[0]->gap);
  }

  void merge_macro(FoamStream& in, const std::string& macro) {
    const FoamEntry* found = look_up(macro);
    if (found == nullptr || !found->dictionary) {
      scopes_.back()->gap = undefined(macro);
      return;
    }
    charge(in, *found, static_cast<int>(scopes_.size()));
    merge(*scopes_.back(), *found);
  }

  void charge(FoamStream& in, const FoamEntry& entry, int depth) {
    copied_ += sizeof(entry) + entry.key.size() + entry.gap.size();
    for (const FoamToken& token : entry.tokens) copied_ += sizeof(token) + token.text.size();
    if (copied_ > most_copied || depth > deepest) in.fail("its macros expand to too much");
    for (const FoamEntry& inner : entry.entries) charge(in, inner, depth + 1);
  }

  /// A later entry replaces an earlier one, but two dictionaries are merged.
  static void add(FoamEntry& to, FoamEntry entry) {
    const auto [place, fresh] = to.places.try_emplace(entry.key, to.entries.size());
    if (fresh)
      to.entries.push_back(std::move(entry));
    else if (FoamEntry& old = to.entries[place->second]; old.dictionary && entry.dictionary)
      merge(old, std::move(entry));
    else
      old = std::move(entry);
  }

  static void merge(FoamEntry& to, FoamEntry from) {
    to.dictionary = true;
    if (!from.gap.empty()) to.gap = from.gap;
    for (FoamEntry& entry : from.entries) add(to, std::move(entry));
  }

  /// A macro is $a, ${a}, $a.b or $a/b. After ":", "!" or "/" it starts at the top, and after dots further
  /// out.
  const FoamEntry* look_up(std::string_view name) const {
    name.remove_prefix(1);
    if (name.starts_with('{') && name.ends_with('}')) name = name.substr(1, name.size() - 2);
    std::ptrdiff_t level = std::ssize(scopes_) - 1;
    if (name.find_first_of(":!/") == 0) {
      level = 0;
      name.remove_prefix(1);
    }
    for (; name.starts_with("../"); --level) name.remove_prefix(3);
    for (; name.starts_with(".."); --level) name.remove_prefix(1);
    if (name.starts_with('.')) name.remove_prefix(name.starts_with("./") ? 2 : 1);
    for (; level >= 0; --level)
      if (const FoamEntry* found = descend(*scopes_[level], name)) return found;
    return nullptr;
  }

  static const FoamEntry* descend(const FoamEntry& scope, std::string_view name) {
    if (const FoamEntry* found = scope.find(std::string(name))) return found;
    const std::size_t stop = name.find_first_of("./");
    const FoamEntry* inner =
        stop == std::string::npos ? nullptr : scope.find(std::string(name.substr(0, stop)));
    return inner == nullptr ? nullptr : descend(*inner, name.substr(stop + 1));
  }

  void obey(FoamStream& in, const std::string& directive) {
    const auto argument = [&] { return in.peek() == '"' ? in.quoted() : std::string(in.word(true)); };
    if (directive == "#include" || directive == "#includeIfPresent" || directive == "#sinclude" ||
        directive == "#includeEtc" || directive == "#sincludeEtc") {
      include(in, directive, argument());
    } else if (directive == "#remove") {
      const bool several = in.accept('(');
      if (!several) remove(argument());
      while (several && !in.accept(')')) remove(argument());
    } else if (directive == "#default") {
      only_default_ = true;
    } else if (directive == "#endif") {
      --conditions_;
    } else if (directive != "#merge" && directive != "#overwrite") {
      if (directive.starts_with("#if")) ++conditions_;
      if (directive != "#inputMode") scopes_.back()->gap = excerpt(directive) + " is not evaluated";
      if (directive == "#codeStream")
        in.skip_brackets();
      else if (directive == "#inputMode")
        argument();
      else
        in.skip_line();
    }
  }

  void remove(const std::string& pattern) {
    FoamEntry& scope = *scopes_.back();
    std::erase_if(scope.entries, [&](const FoamEntry& entry) {
      return entry.key == pattern || matches_pattern(pattern, entry.key).value_or(false);
    });
    scope.places.clear();
    for (std::size_t k = 0; k < scope.entries.size(); ++k) scope.places[scope.entries[k].key] = k;
  }

  void include(FoamStream& in, const std::string& directive, const std::string& name) {
    fs::path path = in.path().parent_path() / name;
    for (const auto& [prefix, folder] : {std::pair{"$FOAM_CASE/", ""},
                                         {"${FOAM_CASE}/", ""},
                                         {"<case>/", ""},
                                         {"<system>/", "system"},
                                         {"<constant>/", "constant"}})
      if (name.starts_with(prefix)) path = root_ / folder / name.substr(std::strlen(prefix));
    if (directive.ends_with("Etc")) {
      const char* installation = std::getenv("WM_PROJECT_DIR");
      path = installation == nullptr ? fs::path() : fs::path(installation) / "etc" / name;
    }
    if (!foam_file_exists(path)) {
      const std::string cause = fmt::format("the included file \"{}\" is not found", excerpt(name));
      if (directive == "#include") in.fail(cause);
      if (directive == "#includeEtc") scopes_.back()->gap = cause;
      return;
    }
    if (++includes_ > most_includes) in.fail("it includes too many files");
    FoamStream inner(path);
    read_entries(inner, '\0');
  }

  fs::path root_;
  std::vector<FoamEntry*> scopes_;
  int depth_ = 0, includes_ = 0, conditions_ = 0;
  std::size_t copied_ = 0;
  bool only_default_ = false;
};

}  // namespace

const FoamEntry* FoamEntry::find(const std::string& name) const {
  const auto found = places.find(name);
  return found == places.end() ? nullptr : &entries[found->second];
}

std::string FoamEntry::word(const std::string& name) const {
  const FoamEntry* found = find(name);
  return found == nullptr || found->tokens.empty() ? "" : found->tokens[0].text;
}

FoamEntry read_dictionary(FoamStream& stream, const fs::path& root) {
  FoamEntry all;
  DictionaryParser(root).read(stream, all, '\0');
  return all;
}

FoamEntry read_named_list(FoamStream& stream, const fs::path& root) {
  FoamEntry all;
  if (stream.peek() != '(' && stream.word() == "0" && stream.peek() != '(') return all;
  stream.expect('(');
  DictionaryParser(root).read(stream, all, ')');
  return all;
}

}  // namespace subcell
