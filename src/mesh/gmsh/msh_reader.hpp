#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "base/text.hpp"
#include "subcell/error.hpp"
#include "subcell/field.hpp"

namespace subcell {

/// How a .msh file writes its numbers.
struct MshFormat {
  double version = 0;
  bool binary = false;
  bool swapped = false;  ///< in the other byte order
  int size_bytes = 8;    ///< of a count or a node tag, in binary version 4.1

  bool operator==(const MshFormat&) const = default;
};

/// Reads the values of one section in turn. It never reads past the end, and a failure is an InputError.
class MshReader {
 public:
  /// `place` names the file and the section.
  MshReader(std::string_view body, const MshFormat& format, std::string place)
      : rest_(body), format_(format), place_(std::move(place)) {}

  [[noreturn]] void fail(const std::string& cause) const {
    throw InputError(place_ + " " + cause + ". Save the mesh again");
  }

  std::string_view rest() const { return rest_; }

  /// The rest of this line, without the blanks round it.
  std::string_view line() {
    std::string_view text = take(std::min(rest_.find('\n'), rest_.size()));
    if (!rest_.empty()) take(1);
    text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
    return text.substr(0, text.find_last_not_of(" \t") + 1);
  }

  /// What is between the quotation marks on the rest of this line.
  std::string name() {
    std::string_view text = line();
    if (text.size() >= 2 && text.front() == '"') text = text.substr(1, text.rfind('"') - 1);
    return std::string(text);
  }

  /// Passes over `word`, if it comes next.
  bool skip(std::string_view word) {
    take(std::find_if_not(rest_.begin(), rest_.end(), is_blank) - rest_.begin());
    const bool found = rest_.starts_with(word);
    if (found) take(word.size());
    return found;
  }

  /// Whether this line goes on with an integer.
  bool at_integer() const {
    const std::size_t next = rest_.find_first_not_of(" \t");
    return next != std::string_view::npos && rest_.find_first_of("+-0123456789", next) == next;
  }

  void expect_end() {
    skip("");
    if (!rest_.empty()) fail("holds more than its counts say");
  }

  /// Reads a number as text. A real number that is too small gives 0, and one that is too large infinity.
  template <class T>
  T text() {
    skip("+");
    const std::string_view word =
        take(std::max<std::size_t>(std::find_if(rest_.begin(), rest_.end(), is_blank) - rest_.begin(), 1));
    T value{};
    const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), value);
    if (std::is_floating_point_v<T> && error == std::errc::result_out_of_range)
      return word.find('-', 1) != std::string_view::npos ? 0 : std::numeric_limits<T>::infinity();
    if (error != std::errc() || stop != word.data() + word.size())
      fail("has \"" + excerpt(word) + "\" where it needs " +
           (std::is_integral_v<T> ? "a count or a tag" : "a number"));
    return value;
  }

  template <class T>
  T binary() {
    std::array<char, sizeof(T)> bytes{};
    take(sizeof(T)).copy(bytes.data(), sizeof(T));
    if (format_.swapped) std::reverse(bytes.begin(), bytes.end());
    return std::bit_cast<T>(bytes);
  }

  /// A value in the file's own format.
  template <class T>
  T number() {
    return format_.binary ? binary<T>() : text<T>();
  }
  void skip_reals(int count) {
    for (; count > 0; --count) number<double>();
  }
  Point point() { return {number<double>(), number<double>(), number<double>()}; }
  std::uint64_t size() {
    return format_.binary && format_.size_bytes == 4 ? binary<std::uint32_t>() : number<std::uint64_t>();
  }
  /// A node's tag or a count, which have the width of a size only from version 4.1 on.
  std::uint64_t tag() { return format_.version > 4 ? size() : number<std::uint32_t>(); }

  /// Returns a count of items that follow, or fails if the remaining bytes are too few to hold them.
  std::uint64_t plausible(std::uint64_t count, std::string_view items) const {
    if (count > rest_.size() / 2)
      fail("claims " + std::to_string(count) + " " + std::string(items) + ", but holds only " +
           std::to_string(rest_.size()) + " bytes");
    return count;
  }

 private:
  static bool is_blank(char c) { return c == ' ' || c == '\n' || c == '\t'; }

  std::string_view take(std::size_t count) {
    if (count > rest_.size()) fail("ends before its counts say that it should");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  std::string_view rest_;
  MshFormat format_;
  std::string place_;
};

}  // namespace subcell
