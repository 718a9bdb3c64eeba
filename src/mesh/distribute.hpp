#pragma once

#include "mesh/exchange.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// Moves cells to the ranks that the PetscPartitioner of -petscpartitioner_* gives them. Returns the way that
/// each block's cells have taken, or nothing on one rank. Collective.
std::vector<AllToAll> distribute(Mesh& mesh);

}  // namespace subcell
