#include "problem/catalogue.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "subcell/error.hpp"

namespace subcell {
namespace {

std::map<std::string, NamedProblem (*)()>& catalogue() {
  static std::map<std::string, NamedProblem (*)()> makers;
  return makers;
}

}  // namespace

CatalogueEntry::CatalogueEntry(const char* name, NamedProblem (*make)()) noexcept {
  catalogue()[name] = make;
}

std::vector<std::string> problem_names() {
  std::vector<std::string> names;
  for (const auto& entry : catalogue()) names.push_back(entry.first);
  return names;
}

NamedProblem named_problem(const std::string& name) {
  const auto found = catalogue().find(name);
  if (found == catalogue().end())
    throw InputError(fmt::format("-problem {}: expected one of {}", name, fmt::join(problem_names(), ", ")));
  NamedProblem named = found->second();
  named.problem.name = name;
  return named;
}

}  // namespace subcell
