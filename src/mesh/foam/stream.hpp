#pragma once

#include <cstddef>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace subcell {

/// Whether a file is there, as it is named or with ".gz" added.
bool foam_file_exists(const std::filesystem::path& path);

/// The number that all of `text` spells, if it is finite.
std::optional<double> foam_number(std::string_view text);

/// One of OpenFOAM's files, after its header: text, in which lists of numbers may be binary. Methods throw an
/// InputError that names the file.
class FoamStream {
 public:
  /// A file that is opened for its header alone is not read to its end.
  explicit FoamStream(const std::filesystem::path& path, bool header_only = false);

  const std::filesystem::path& path() const { return path_; }
  /// An entry of the header, or "".
  std::string header(const std::string& key) const;
  /// The file and the present line, for messages.
  std::string place() const;
  [[noreturn]] void fail(const std::string& cause) const;

  /// The next character after blanks and comments, or 0 at the end.
  char peek();
  bool accept(char c);
  void expect(char c);
  /// A word, number, macro or directive. A key may hold parentheses, as "div(phi,U)" does.
  std::string_view word(bool key = false);
  /// The text between the quotation marks that come next.
  std::string quoted();
  /// Passes over "#{ ... #}" if that comes next.
  bool skip_code();
  /// Passes over everything up to the bracket that matches the next one.
  void skip_brackets();
  void skip_line();

  /// Reads a list whose items have `width` numbers, and returns its length. T is int, double or Point. Of a
  /// list that is written as one repeated item, `values` holds that item once.
  template <class T>
  std::size_t list(std::vector<T>& values, int width = 1);
  /// Reads a list of lists of labels, in either of its layouts.
  void loops(std::vector<int>& starts, std::vector<int>& corners);

 private:
  void load(bool header_only);
  void read_header();
  void skip_comments();
  [[noreturn]] void unexpected(const std::string& wanted);
  std::size_t count();
  void read(int& value);
  void read(double& value);
  template <class Number>
  void read_item(Number* item, int width);
  template <class Number>
  void read_binary(Number* values, std::size_t size);

  std::filesystem::path path_;
  std::shared_ptr<const char> bytes_;
  const char* at_ = nullptr;
  const char* end_ = nullptr;
  std::map<std::string, std::string> header_;
  bool binary_ = false;
  std::size_t label_size_ = 4, scalar_size_ = 8;
};

}  // namespace subcell
