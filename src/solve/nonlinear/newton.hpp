#pragma once

#include "solve/linear/linearisation.hpp"
#include "solve/nonlinear/iteration.hpp"

namespace subcell {

/// Globalises SNESNEWTONLS for a residual with kinks.
///
/// The Jacobian A that SNES holds is exact, but the step solves ((1 - s) A + s P) y = F, with P the blended
/// matrix. That mixes in a fraction of the low-order Jacobian, which halves after a full step and doubles
/// after a short one. The line search, a registered type, projects onto the invariant set, and takes a short
/// step uphill rather than stop at a kink.
class Newton {
 public:
  static constexpr const char* line_search = "projected";

  /// Sets the defaults of the line search and the KSP of `snes`. Options are read after it.
  Newton(SNES snes, Linearisation& linearisation);
  Newton(const Newton&) = delete;
  Newton& operator=(const Newton&) = delete;
  ~Newton();

  double first_weight = 0.5;  ///< s in the first iteration
  double enough = 0;  ///< a residual below this norm may be made of rounding errors, and need not fall

  /// Replaces what suits only Anderson's method in the KSP: no Krylov method, and the compact factors.
  /// The default preconditioner takes their place, or that of none.
  void require_krylov_method() const;
  /// The length of the last step, as a fraction of the full one.
  double last_length() const;

 private:
  static PetscErrorCode create_line_search(SNESLineSearch search);
  void before_iteration(PetscInt number);
  void search(SNESLineSearch line);
  Mat step_matrix() const;
  void multiply(Vec x, Vec y);

  Handle<SNES> snes_;
  Attachment attachment_;
  Linearisation& linearisation_;
  Handle<Mat> jacobian_;  ///< A, which may be matrix-free
  ShellMatrix mixed_;
  Handle<Vec> scratch_;
  double weight_ = 1;
};

/// The factor by which a regularisation changes after a step of this length.
inline double regularisation_factor(double length) { return length >= 1 ? 0.5 : length >= 0.5 ? 1 : 2; }

}  // namespace subcell
