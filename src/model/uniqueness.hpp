#pragma once

#include "solve/guarantee.hpp"

namespace subcell {

/// Throws an InputError if the equation does not determine a steady state: where there is no reaction, every
/// streamline must come from the boundary. Collective.
void require_unique_steady_state(Operator& op, const Guarantee& guarantee);

}  // namespace subcell
