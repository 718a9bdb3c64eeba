#pragma once

#include <petscts.h>

#include <optional>

#include "solve/anderson.hpp"
#include "solve/newton.hpp"
#include "solve/transient/bounded_dirk.hpp"

namespace subcell {

/// Gives a TS whose right-hand side is du/dt the Jacobians and the nonlinear solver of implicit steps.
/// That is Anderson's method, or Newton's if the settings say so.
class Implicit {
 public:
  /// `solution` is the TS's vector. Its SNES reads its options. Collective.
  Implicit(TS ts, Operator& op, const Guarantee& guarantee, Vec solution, const TimeSettings& settings);

  /// Those of the operator in a stage, whose du/dt is `rate`, or null.
  Parameters parameters(double t, Vec rate) const;
  /// Follows the TS's type and the scheme, when a run begins.
  void begin();
  /// After that, if the TS has its type.
  BoundedDirk& dirk() { return *dirk_; }

  /// Sets the limits of a TS that may come to take implicit steps, so that a user can change them in between.
  static void set_limits(TS ts, const NonlinearSettings& settings);

 private:
  SNESConvergedReason test_residual(SNES snes, PetscInt iteration, double norm);
  SNESConvergedReason test_convergence(SNES snes, PetscInt iteration, double norm);

  TS ts_;
  Operator& op_;
  const Guarantee& guarantee_;
  TimeSettings settings_;
  double rounding_ = 0;
  Linearisation linearisation_;
  std::optional<Anderson> anderson_;
  std::optional<Newton> newton_;
  std::optional<BoundedDirk> dirk_;
};

}  // namespace subcell
