#pragma once

#include <petscts.h>

#include <optional>

#include "solve/nonlinear/methods.hpp"
#include "solve/transient/bounded_dirk.hpp"

namespace subcell {

/// Gives a TS whose right-hand side is du/dt the Jacobians and the nonlinear solver of implicit steps.
/// That is Anderson's method, or Newton's if the settings say so.
class Implicit {
 public:
  /// The SNES of the TS reads its options. Collective.
  Implicit(TS ts, Operator& op, const Guarantee& guarantee, MassAccount& account,
           const TimeSettings& settings);

  /// The operator's parameters in a stage, whose du/dt is `rate`, or null.
  Parameters parameters(double t, Vec rate) const;
  /// Follows the types of the TS and the SNES, and the scheme, when a run begins.
  void begin();
  /// After that, if the TS has its type.
  BoundedDirk& dirk() { return *dirk_; }

  /// After a step of a theta method: the rate on this rank by which the walls' flux would change, if the
  /// solve went on to its root. A stiff wall turns a negligible error in u into a large one in its flux.
  double unsolved_wall_supply() const;

  /// Sets the limits of a TS that may come to take implicit steps, so that a user can change them in between.
  static void set_limits(TS ts, const NonlinearSettings& settings);
  /// Whether a user has changed the tolerances that `set_limits` gave.
  static bool has_own_tolerance(SNES snes);

 private:
  SNESConvergedReason test_residual(SNES snes, PetscInt iteration, double norm);
  SNESConvergedReason test_convergence(SNES snes, PetscInt iteration, double norm);

  TS ts_;
  Operator& op_;
  const Guarantee& guarantee_;
  MassAccount& account_;
  TimeSettings settings_;
  bool linear_only_;  ///< whether the method is a Rosenbrock one, which solves no nonlinear equations
  double rounding_ = 0;
  Linearisation linearisation_;
  NonlinearMethods methods_;
  SnesMethod own_method_;
  Attachment attachment_;
  std::optional<BoundedDirk> dirk_;
};

}  // namespace subcell
