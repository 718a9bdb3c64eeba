#pragma once

#include <petscpc.h>

namespace subcell {

/// The best algebraic multigrid that PETSc has.
inline constexpr PCType amg_type = PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG;

/// Makes a preconditioner hypre's BoomerAMG, or else GAMG, with settings for a mesh of this dimension.
/// `for_few_solves` trades convergence for a quicker set-up in 3D. Options that are read afterwards take
/// precedence.
void prefer_amg(PC pc, int dimension, bool for_few_solves = false);

}  // namespace subcell
