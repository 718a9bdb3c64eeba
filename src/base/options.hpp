#pragma once

#include <petscsys.h>

#include <limits>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "subcell/options.hpp"

namespace subcell {

/// A titled group of PETSc options. Reading an option also lists it in -help.
/// Values are parsed strictly: a bad one throws an InputError that names the option.
class OptionGroup {
 public:
  static constexpr double unbounded = std::numeric_limits<double>::infinity();

  /// Names are given without the prefix. -help lists each title once, and no group that has none.
  OptionGroup(MPI_Comm comm, const std::string& title, std::string prefix = "");

  /// Whether an option is given, with or without a value. It then counts as read.
  bool has(const std::string& name) const;

  /// The text after `name`, if the option is given. It may not be empty.
  std::optional<std::string> text(const std::string& name, const std::string& help,
                                  const std::string& shown = "") const;
  bool flag(const std::string& name, const std::string& help, bool fallback) const;
  long integer(const std::string& name, const std::string& help, long fallback, long low, long high) const;
  /// A finite number from `low` to `high`.
  double real(const std::string& name, const std::string& help, double fallback, double low = -unbounded,
              double high = unbounded) const;
  /// Comma-separated numbers, which may be infinite. Empty if the option is not given.
  std::vector<double> reals(const std::string& name, const std::string& help) const;

  template <class T>
  T choice(const std::string& name, const std::string& help, T fallback,
           const std::vector<std::pair<std::string, T>>& choices) const {
    std::vector<std::string> words;
    std::string shown;
    for (const auto& [word, value] : choices) {
      words.push_back(word);
      if (value == fallback && shown.empty()) shown = word;
    }
    const std::optional<std::size_t> index = pick(name, help, shown, words);
    return index ? choices[*index].second : fallback;
  }

 private:
  std::optional<std::string> find(const std::string& name, const std::string& help,
                                  const std::string& shown) const;
  std::optional<std::size_t> pick(const std::string& name, const std::string& help, const std::string& shown,
                                  const std::vector<std::string>& words) const;

  MPI_Comm comm_;
  std::string prefix_;
  bool listing_ = false;
};

/// While it lives, PETSc's database holds the text of some Options: under their prefix, or else a new one.
class OwnOptions {
 public:
  explicit OwnOptions(const Options& options);
  OwnOptions(const OwnOptions&) = delete;
  OwnOptions& operator=(const OwnOptions&) = delete;
  ~OwnOptions();

  const std::string& prefix() const { return prefix_; }
  /// The options of the text, with the prefix.
  const std::vector<std::string>& names() const { return names_; }

 private:
  std::string prefix_;
  std::vector<std::string> names_;
};

inline std::string with_prefix(const std::string& prefix, const std::string& name) {
  return "-" + prefix + name.substr(1);
}

/// Keeps an option outside PETSc's database, which holds only 512, and has its own use for some names. The
/// functions here find it all the same.
void keep_aside(const std::string& name, const std::string& value);

/// Whether an option is given, with or without a value. It then counts as read.
bool has_option(const std::string& name);
/// The same, but an option that has not been read stays so.
bool is_given(const std::string& name);

/// The options that nothing has read so far, each with its leading minus sign, and their values.
/// Looking at them here does not count as reading them.
std::vector<std::pair<std::string, std::string>> unread_options();

/// The options of PETSc's database that have a prefix, by their names in lower case and without it. Looking
/// at them here does not count as reading them.
std::map<std::string, std::string> given_options(const std::string& prefix);

/// The names that any OptionGroup has read so far, given or not.
const std::vector<std::string>& options_asked_for();

}  // namespace subcell
