#pragma once

#include <petscdmplex.h>

#include <string>

#include "base/petsc.hpp"

namespace subcell::testing {

/// Makes a command line PETSc's options for as long as it lives.
class ScopedOptions {
 public:
  explicit ScopedOptions(const std::string& line) {
    check(PetscOptionsCreate(&options_));
    check(PetscOptionsInsertString(options_, line.c_str()));
    check(PetscOptionsPush(options_));
  }
  ScopedOptions(const ScopedOptions&) = delete;
  ScopedOptions& operator=(const ScopedOptions&) = delete;
  ~ScopedOptions() {
    PetscOptionsPop();
    PetscOptionsDestroy(&options_);
  }

 private:
  PetscOptions options_ = nullptr;
};

/// The DMPlex that PETSc itself makes from a command line.
inline Handle<DM> petsc_mesh(const std::string& line) {
  const ScopedOptions options(line);
  Handle<DM> dm;
  check(DMPlexCreate(PETSC_COMM_WORLD, dm.out()));
  check(DMSetFromOptions(dm));
  return dm;
}

}  // namespace subcell::testing
