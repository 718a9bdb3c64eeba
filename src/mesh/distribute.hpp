#pragma once

#include "mesh/exchange.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// Moves cells to the ranks that the PetscPartitioner of -petscpartitioner_* gives them. Returns the exchange
/// that moved each block's cells, or nothing on one rank. Collective.
std::vector<AllToAll> distribute(Mesh& mesh);

}  // namespace subcell
