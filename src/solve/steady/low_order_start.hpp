#pragma once

#include "solve/linear/linearisation.hpp"

namespace subcell {

/// Brings u near the steady state of the low-order scheme, by defect correction with `ksp`: that scheme's
/// matrix is nearly triangular in the order of the flow. `evaluate` gives its residual. Collective.
void start_from_low_order(const Terms& terms, Guarantee& guarantee, Linearisation& linearisation, KSP ksp,
                          const std::function<Vec(Vec u)>& evaluate, Vec u);

}  // namespace subcell
