#pragma once

#include <string>
#include <utility>
#include <vector>

namespace subcell {

class Simulation;

/// While it lives, PETSc does not see those of its options that would derail the run. docs/reference/petsc.md
/// lists them, and the types that are refused.
class OptionScreen {
 public:
  /// Throws an InputError for an option or a type that cannot serve. Once the solver is made, it also judges
  /// the types that its TS and SNES have, however they were set.
  explicit OptionScreen(Simulation& simulation);
  OptionScreen(const OptionScreen&) = delete;
  OptionScreen& operator=(const OptionScreen&) = delete;
  ~OptionScreen();

  /// One for each option that is held back.
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  std::vector<std::pair<std::string, std::string>> withheld_;
  std::vector<std::string> warnings_;
};

/// Once the solver is made: a warning for each option that PETSc has read, but that cannot act or that
/// misleads. Throws an InputError for one that contradicts the method.
std::vector<std::string> review_petsc_options(Simulation& simulation);

}  // namespace subcell
