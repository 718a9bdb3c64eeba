#pragma once

#include "solve/guarantee.hpp"

// A nonlinear flux has its wave speeds bounded on a range of states, which sources can lead a steady state
// out of.

namespace subcell {

bool speeds_may_grow(const Guarantee& guarantee);

/// Widens that range to hold u, with some to spare. `afresh` also anticipates the source. Collective.
void bound_speeds(const Terms& terms, Guarantee& guarantee, Vec u, bool afresh = false);

}  // namespace subcell
