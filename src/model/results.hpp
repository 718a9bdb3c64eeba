#pragma once

#include "model/simulation.hpp"

namespace subcell {

/// The result of the last solve, with the figures of the state. It counts as converged only if the data were
/// finite and the mass and the bounds were kept. Warns of what the mesh does not resolve. Collective.
Result judged_result(Simulation& s);

}  // namespace subcell
