#pragma once

#include <string>
#include <utility>

namespace subcell {

/// The options of one Domain or Solver, and of the PETSc objects within it. By default they are those of
/// PETSc's database, as in the program.
struct Options {
  Options() = default;
  /// Options of its own, as on a command line: "-afc_scheme lo -ts_type beuler". One that it does not read is
  /// refused. Of PETSc's database, only -mass_* and -divergence_* reach it.
  Options(std::string line) : text(std::move(line)) {}
  Options(const char* line) : text(line) {}
  /// The options of PETSc's database that have a prefix: with "heat_", -heat_ts_type and so on.
  static Options with_prefix(std::string prefix) {
    Options options;
    options.prefix = std::move(prefix);
    return options;
  }

  std::string text;
  std::string prefix;
};

}  // namespace subcell
