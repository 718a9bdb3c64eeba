#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Moves cells to the ranks that the PetscPartitioner of -petscpartitioner_* gives them. Collective.
void distribute(Mesh& mesh);

}  // namespace subcell
