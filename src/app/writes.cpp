#include "app/writes.hpp"

#include <algorithm>
#include <cstdio>

#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {

void Writes::attempt(const std::string& path, const std::function<void()>& write) {
  std::erase_if(outcomes_, [&](const auto& outcome) { return outcome.first == path; });
  try {
    write();
    outcomes_.emplace_back(path, true);
  } catch (const InputError& error) {
    outcomes_.emplace_back(path, false);
    if (first_failure_) return;
    first_failure_ = error.what();
    if (aloud_ && rank_of(comm_) == 0) std::fprintf(stderr, "error: %s\n", error.what());
  }
}

bool Writes::failed(const std::string& path) const {
  return std::find(outcomes_.begin(), outcomes_.end(), std::pair{path, false}) != outcomes_.end();
}

std::vector<std::string> Writes::paths(bool succeeded) const {
  std::vector<std::string> found;
  for (const auto& [path, outcome] : outcomes_)
    if (outcome == succeeded) found.push_back(path);
  return found;
}

}  // namespace subcell
