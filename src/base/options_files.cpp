#include "base/options_files.hpp"

#include <fmt/format.h>
#include <petscsys.h>

#include <filesystem>
#include <sstream>

#include "base/text.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Words = std::vector<std::string>;

/// Splits a line at blanks, up to a comment. Quotes of either kind keep a value together.
Words split(const std::string& line, const std::string& place) {
  Words words;
  for (std::size_t i = line.find_first_not_of(" \t"); i < line.size() && line[i] != '#';) {
    const bool quoted = line[i] == '"' || line[i] == '\'';
    const std::size_t end = quoted ? line.find(line[i], i + 1) : line.find_first_of(" \t#", i);
    if (quoted && end == std::string::npos) throw InputError(place + ": a quotation mark is not closed");
    words.push_back(quoted ? line.substr(i + 1, end - i - 1) : line.substr(i, end - i));
    i = line.find_first_not_of(" \t", quoted ? end + 1 : end);
  }
  return words;
}

void check_characters(const std::string& word, const std::string& place) {
  if (!is_utf8(word) || word.find('\0') != std::string::npos)
    throw InputError(
        fmt::format("{}: \"{}\" is not UTF-8 text. Save the file as UTF-8", place, excerpt(word)));
  // The dashes, quotation marks and minus sign of word processors.
  for (const char* mark : {"\u2013", "\u2014", "\u2018", "\u2019", "\u201c", "\u201d", "\u2212"})
    if (word.starts_with(mark))
      throw InputError(fmt::format("{}: {} begins with the typographic {}. Type a plain - or \"", place,
                                   excerpt(word), mark));
}

Words plain_options(const std::string& text, const std::string& path) {
  Words all;
  std::istringstream lines(text);
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    const std::string place = fmt::format("{}, line {}", path, ++number);
    const Words words = split(line, place);
    for (std::size_t i = 0; i < words.size(); ++i) {
      check_characters(words[i], place);
      const bool is_option = words[i].size() > 1 && words[i][0] == '-';
      if (i == 0 && !is_option)
        throw InputError(
            fmt::format("{}: \"{}\" is not an option. Begin an option with - and a comment with #", place,
                        excerpt(line)));
      if (!is_option && !words[i - 1].starts_with('-'))
        throw InputError(
            fmt::format("{}: \"{}\" has more than one value. Put quotes round a value with spaces", place,
                        excerpt(line)));
      all.push_back(words[i]);
    }
  }
  return all;
}

/// PETSc's own reader turns the document into options.
Words yaml_options(const std::string& original, const std::string& path) {
  std::string text;
  std::istringstream lines(original);
  int number = 0;
  for (std::string line; std::getline(lines, line); text += line + '\n') {
    if (!is_utf8(line)) line = line.substr(0, line.find('#'));  // a comment may be in any code page
    check_characters(line, fmt::format("{}, line {}", path, ++number));
  }
  PetscOptions options = nullptr;
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  PetscPushErrorHandler(PetscReturnErrorHandler, nullptr);
  const bool read = PetscOptionsCreate(&options) == 0 &&
                    PetscOptionsInsertStringYAML(options, text.c_str()) == 0 &&
                    PetscOptionsLeftGet(options, &count, &names, &values) == 0;
  Words words;
  for (PetscInt i = 0; read && i < count; ++i) {
    words.push_back(std::string("-") + names[i]);
    if (values[i] != nullptr) words.emplace_back(values[i]);
  }
  if (read) PetscOptionsLeftRestore(options, &count, &names, &values);
  PetscOptionsDestroy(&options);
  PetscPopErrorHandler();
  if (!read)
    throw InputError(path +
                     " is not YAML that PETSc can read. Write one \"name: value\" a line, indent with "
                     "spaces, and put quotes round formulas");
  for (const std::string& word : words) check_characters(word, path);
  return words;
}

Words options_in(std::string path, bool yaml) {
  if (path.ends_with(":yaml")) {
    path.resize(path.rfind(':'));
    yaml = true;
  }
  yaml = yaml || lower_ascii(path).ends_with(".yaml") || lower_ascii(path).ends_with(".yml");
  const std::string text = decode_text(read_file(path), path);
  if (text.empty()) throw InputError(path + " is empty");
  return yaml ? yaml_options(text, path) : plain_options(text, path);
}

std::string locate(const std::string& path, const std::string& naming_file) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  if (naming_file.empty() || fs::exists(path, ignored)) return path;
  const fs::path folder = fs::path(naming_file).parent_path();
  for (const fs::path& candidate : {folder / path, folder / ".." / path})
    if (fs::exists(candidate, ignored))
      return fs::equivalent(candidate, candidate.lexically_normal(), ignored) ? candidate.lexically_normal()
                                                                              : candidate;
  return path;
}

/// `file` is where the words come from, or empty for the command line.
void expand(const Words& words, const std::string& file, int depth, Words& result) {
  if (depth > 16) throw InputError(file + " includes itself through -options_file");
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string name = lower_ascii(words[i]);
    const bool has_value = i + 1 < words.size() && !words[i + 1].starts_with('-');
    if (name == "-options_file" || name == "-options_file_yaml") {
      if (!has_value) throw InputError(name + " needs the name of a file");
      const std::string path = locate(words[++i], file);
      expand(options_in(path, name.ends_with("yaml")), path, depth + 1, result);
      continue;
    }
    result.push_back(words[i]);
    if (name == "-dm_plex_filename" && has_value) result.push_back(locate(words[++i], file));
  }
}

}  // namespace

std::vector<std::string> expand_options_files(const std::vector<std::string>& arguments) {
  Words result;
  expand(arguments, "", 0, result);
  return result;
}

}  // namespace subcell
