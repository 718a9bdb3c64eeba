#pragma once

#include <petscts.h>

namespace subcell {

/// Gives a TS its method, and applies the -ts_* options. The paper's is the three-stage, third-order SSP
/// method of Shu and Osher, which TSSSP lacks: it is `-ts_type rk -ts_rk_type ssp33`. The default is TSSSP's
/// third-order method of nine stages, which goes twice as far for each evaluation, and from degree 3 its
/// fourth-order one.
void choose_method(TS ts, bool from_paper, int degree);

/// Whether the method keeps the scheme's bounds: an SSP method with short enough steps, or backward Euler.
bool promises_bounds(TS ts);

/// What the step control needs to know of a TS's method.
struct Integrator {
  bool implicit = false;
  /// The method is a convex combination of forward Euler steps of dt over this. It is 0 if it is not known to
  /// be.
  double ssp_coefficient = 0;
  /// Whether PETSc's own controller chooses the step.
  bool adaptive = false;
};

Integrator describe(TS ts);

}  // namespace subcell
