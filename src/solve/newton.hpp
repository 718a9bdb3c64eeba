#pragma once

#include <petscsnes.h>

#include "solve/linearisation.hpp"

namespace subcell {

/// Globalises SNESNEWTONLS for a residual with kinks.
///
/// The Jacobian A that SNES holds is exact, but the step solves ((1 - s) A + s P) y = F, with P the blended
/// matrix. That mixes in a share of the low-order Jacobian, which halves after a full step and doubles after
/// a short one. The line search projects onto the invariant set, and takes a short step uphill rather than
/// stop at a kink.
class Newton {
 public:
  /// Sets the type of `snes` and the defaults of its line search and KSP. Options are read after it.
  Newton(SNES snes, Linearisation& linearisation);
  Newton(const Newton&) = delete;
  Newton& operator=(const Newton&) = delete;
  ~Newton() = default;

  double first_share = 0.5;

  /// The length of the last step, as a fraction of the full one.
  double last_length() const;

 private:
  void before_jacobian(PetscInt iteration);
  void before_linear_solve(KSP ksp, Vec b, Vec x);
  void multiply(Vec x, Vec y);
  void search(SNESLineSearch line);

  SNES snes_;
  Linearisation& linearisation_;
  ShellMatrix shifted_;
  Handle<Vec> scratch_;
  double share_ = 1;
  /// The hook of SNES that this one's replaces, which sets the tolerances of -snes_ksp_ew.
  PetscErrorCode (*inner_hook_)(KSP, Vec, Vec, void*) = nullptr;
  void* inner_context_ = nullptr;
};

/// Whether -snes_type, -snes_mf_operator or -snes_mf is given, each of which implies Newton's set-up.
bool options_ask_for_newton();

/// The factor by which a regularisation changes after a step of this length.
inline double regularisation_factor(double length) { return length >= 1 ? 0.5 : length >= 0.5 ? 1 : 2; }

}  // namespace subcell
