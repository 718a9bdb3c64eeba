#include "base/options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <set>
#include <sstream>

#include "base/petsc.hpp"
#include "base/text.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

std::vector<std::string> asked_for;

struct AsideOption {
  std::string name, value;
  bool read = false;
};
std::map<std::string, AsideOption> aside;  ///< by their names in lower case

AsideOption* read_aside(const std::string& name) {
  const auto found = aside.find(lower_ascii(name));
  if (found == aside.end()) return nullptr;
  found->second.read = true;
  return &found->second;
}

template <class T>
std::optional<T> parse(const std::string& text) {
  const std::size_t first = text.find_first_not_of(" +");
  if (first == std::string::npos) return std::nullopt;
  const char* end = text.data() + text.find_last_not_of(' ') + 1;
  T value{};
  const auto [stop, error] = std::from_chars(text.data() + first, end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

std::string describe_interval(double low, double high) {
  if (std::isinf(low) && std::isinf(high)) return "a finite number";
  if (std::isinf(high) && low == std::numeric_limits<double>::min()) return "a positive number";
  if (std::isinf(high)) return fmt::format("a number of at least {:g}", low);
  return fmt::format("a number from {:g} to {:g}", low, high);
}

std::vector<std::pair<std::string, std::string>> unread_in(PetscOptions database) {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(database, &count, &names, &values));
  std::vector<std::pair<std::string, std::string>> unread;
  unread.reserve(count);
  for (PetscInt i = 0; i < count; ++i)
    unread.emplace_back(fmt::format("-{}", names[i]), values[i] != nullptr ? values[i] : "");
  check(PetscOptionsLeftRestore(database, &count, &names, &values));
  return unread;
}

}  // namespace

OptionGroup::OptionGroup(MPI_Comm comm, const std::string& title, std::string prefix)
    : comm_(comm), prefix_(std::move(prefix)) {
  static std::set<std::string> listed;
  listing_ = !title.empty() && get(PetscOptionsHasHelp, nullptr) == PETSC_TRUE &&
             listed.insert(prefix_ + title).second;
  if (listing_) check(PetscPrintf(comm_, "----------------------------------------\n%s:\n", title.c_str()));
}

bool OptionGroup::has(const std::string& name) const { return has_option(with_prefix(prefix_, name)); }

std::optional<std::string> OptionGroup::find(const std::string& name, const std::string& help,
                                             const std::string& shown) const {
  const std::string whole = with_prefix(prefix_, name);
  if (listing_) check(PetscPrintf(comm_, "  %s <%s>: %s\n", whole.c_str(), shown.c_str(), help.c_str()));
  if (std::find(asked_for.begin(), asked_for.end(), name) == asked_for.end()) asked_for.push_back(name);
  if (const AsideOption* option = read_aside(whole)) return option->value;
  const char* value = nullptr;
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsFindPair(nullptr, nullptr, whole.c_str(), &value, &set));
  if (set == PETSC_FALSE) return std::nullopt;
  return value != nullptr ? value : "";
}

std::optional<std::string> OptionGroup::text(const std::string& name, const std::string& help,
                                             const std::string& shown) const {
  std::optional<std::string> value = find(name, help, shown);
  if (value && value->empty()) throw InputError(name + " needs a value");
  return value;
}

bool OptionGroup::flag(const std::string& name, const std::string& help, bool fallback) const {
  const std::optional<std::string> value = find(name, help, fallback ? "true" : "false");
  if (!value) return fallback;
  const std::string word = lower_ascii(*value);
  if (word.empty() || word == "1" || word == "true" || word == "yes" || word == "on") return true;
  if (word == "0" || word == "false" || word == "no" || word == "off") return false;
  throw InputError(fmt::format("{} {}: expected true or false (1 or 0)", name, *value));
}

long OptionGroup::integer(const std::string& name, const std::string& help, long fallback, long low,
                          long high) const {
  const std::optional<std::string> value = text(name, help, std::to_string(fallback));
  if (!value) return fallback;
  const std::optional<long> number = parse<long>(*value);
  if (!number || *number < low || *number > high)
    throw InputError(fmt::format("{} {}: expected a whole number from {} to {}", name, *value, low, high));
  return *number;
}

double OptionGroup::real(const std::string& name, const std::string& help, double fallback, double low,
                         double high) const {
  const std::optional<std::string> value = text(name, help, fmt::format("{:g}", fallback));
  if (!value) return fallback;
  const std::optional<double> number = parse<double>(*value);
  if (!number || !std::isfinite(*number) || *number < low || *number > high)
    throw InputError(fmt::format("{} {}: expected {}", name, *value, describe_interval(low, high)));
  return *number;
}

std::vector<double> OptionGroup::reals(const std::string& name, const std::string& help) const {
  std::vector<double> numbers;
  const std::optional<std::string> value = text(name, help);
  if (!value) return numbers;
  std::istringstream list(*value + ",");
  for (std::string item; std::getline(list, item, ',');) {
    const std::optional<double> number = parse<double>(item);
    if (!number || std::isnan(*number))
      throw InputError(fmt::format("{} {}: expected numbers separated by commas", name, *value));
    numbers.push_back(*number);
  }
  return numbers;
}

std::optional<std::size_t> OptionGroup::pick(const std::string& name, const std::string& help,
                                             const std::string& shown,
                                             const std::vector<std::string>& words) const {
  const std::string all = fmt::format("{}", fmt::join(words, ", "));
  const std::optional<std::string> value = text(name, fmt::format("{} ({})", help, all), shown);
  if (!value) return std::nullopt;
  const auto found = std::find(words.begin(), words.end(), lower_ascii(*value));
  if (found == words.end()) throw InputError(fmt::format("{} {}: expected one of {}", name, *value, all));
  return found - words.begin();
}

OwnOptions::OwnOptions(const Options& options) : prefix_(options.prefix) {
  static int count = 0;
  if (prefix_.starts_with('-'))
    throw InputError("the prefix " + prefix_ + " must not begin with a minus sign");
  if (options.text.empty()) return;
  if (prefix_.empty()) prefix_ = fmt::format("subcell{}_", ++count);
  PetscOptions parsed = nullptr;
  check(PetscOptionsCreate(&parsed));
  const std::unique_ptr<PetscOptions, PetscErrorCode (*)(PetscOptions*)> owner(&parsed, PetscOptionsDestroy);
  check(PetscOptionsInsertString(parsed, options.text.c_str()));
  for (const auto& [name, value] : unread_in(parsed))
    check(PetscOptionsSetValue(nullptr, names_.emplace_back(with_prefix(prefix_, name)).c_str(),
                               value.empty() ? nullptr : value.c_str()));
}

OwnOptions::~OwnOptions() {
  for (const std::string& name : names_) static_cast<void>(PetscOptionsClearValue(nullptr, name.c_str()));
}

// PETSc lists all options only as one string, and gives a value only by marking it as read.
std::map<std::string, std::string> given_options(const std::string& prefix) {
  std::map<std::string, std::string> unread;
  for (const auto& [name, value] : unread_in(nullptr)) unread[lower_ascii(name)] = value;
  char* all = nullptr;
  check(PetscOptionsGetAll(nullptr, &all));
  std::istringstream words(lower_ascii(all));
  check(PetscFree(all));

  std::map<std::string, std::string> given;
  const std::string start = "-" + lower_ascii(prefix);
  const auto is_name = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
  for (std::string name; words >> name;) {
    if (!name.starts_with(start) || name.size() <= start.size() || std::isalpha(name[1]) == 0 ||
        !std::all_of(name.begin() + 1, name.end(), is_name))
      continue;
    const char* value = unread.contains(name) ? unread[name].c_str() : nullptr;
    PetscBool set = PETSC_TRUE;
    if (value == nullptr) check(PetscOptionsFindPair(nullptr, nullptr, name.c_str(), &value, &set));
    if (set == PETSC_TRUE) given["-" + name.substr(start.size())] = value != nullptr ? value : "";
  }
  return given;
}

const std::vector<std::string>& options_asked_for() { return asked_for; }

std::vector<std::pair<std::string, std::string>> unread_options() {
  std::vector<std::pair<std::string, std::string>> unread = unread_in(nullptr);
  for (const auto& [key, option] : aside)
    if (!option.read) unread.emplace_back(option.name, option.value);
  return unread;
}

void keep_aside(const std::string& name, const std::string& value) {
  aside[lower_ascii(name)] = {name, value};
}

bool is_given(const std::string& name) {
  const auto unread = unread_options();
  return std::any_of(unread.begin(), unread.end(),
                     [&](const auto& option) { return lower_ascii(option.first) == name; }) ||
         has_option(name);
}

bool has_option(const std::string& name) {
  if (read_aside(name) != nullptr) return true;
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name.c_str(), &set));
  return set == PETSC_TRUE;
}

}  // namespace subcell
