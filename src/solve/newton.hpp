#pragma once

#include "solve/iteration.hpp"
#include "solve/linearisation.hpp"

namespace subcell {

/// Globalises SNESNEWTONLS for a residual with kinks.
///
/// The Jacobian A that SNES holds is exact, but the step solves ((1 - s) A + s P) y = F, with P the blended
/// matrix. That mixes in a share of the low-order Jacobian, which halves after a full step and doubles after
/// a short one. The line search projects onto the invariant set, and takes a short step uphill rather than
/// stop at a kink.
class Newton : public Iteration {
 public:
  /// Sets the type of `snes` and the defaults of its line search and KSP. Options are read after it.
  Newton(SNES snes, Linearisation& linearisation);

  double first_share = 0.5;
  double enough = 0;  ///< a residual below this norm may be made of rounding errors, and need not fall

  /// The length of the last step, as a fraction of the full one.
  double last_length() const;

 private:
  void prepare(PetscInt number) override;
  double advance(Vec u, Vec f, Vec step, double norm) override;
  Mat step_matrix() const;
  void multiply(Vec x, Vec y);

  Linearisation& linearisation_;
  Handle<Mat> jacobian_;  ///< A, which may be matrix-free
  ShellMatrix mixed_;
  Handle<Vec> scratch_;
  double share_ = 1;
};

/// The factor by which a regularisation changes after a step of this length.
inline double regularisation_factor(double length) { return length >= 1 ? 0.5 : length >= 0.5 ? 1 : 2; }

}  // namespace subcell
