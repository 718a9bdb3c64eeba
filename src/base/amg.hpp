#pragma once

#include <petscpc.h>

namespace subcell {

/// Makes a preconditioner hypre's BoomerAMG, or else GAMG, with settings for a mesh of this dimension.
/// `for_few_solves` trades convergence for a quicker set-up in 3D. Options that are read afterwards take
/// precedence.
void prefer_amg(PC pc, int dimension, bool for_few_solves = false);

}  // namespace subcell
