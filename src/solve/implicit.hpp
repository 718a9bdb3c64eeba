#pragma once

#include <petscts.h>

#include <optional>

#include "solve/anderson.hpp"
#include "solve/newton.hpp"

namespace subcell {

/// Gives a TS whose right-hand side is du/dt the Jacobians and the nonlinear solver of implicit steps.
/// That is Anderson's method, or Newton's if -snes_type, -snes_mf_operator or -snes_mf is given.
class Implicit {
 public:
  /// `solution` is the TS's vector. Reads -snes_*, -ksp_* and -pc_*. Collective.
  Implicit(TS ts, Residual& residual, Vec solution);

 private:
  static PetscErrorCode test_convergence(SNES snes, PetscInt iteration, PetscReal size, PetscReal step,
                                         PetscReal norm, SNESConvergedReason* reason, void* context);
  double rounding(SNES snes) const;

  TS ts_;
  double rounding_ = 0;
  Linearisation linearisation_;
  std::optional<Anderson> anderson_;
  std::optional<Newton> newton_;
};

}  // namespace subcell
