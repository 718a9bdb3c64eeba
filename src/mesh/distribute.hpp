#pragma once

#include <petscpartitioner.h>

#include "mesh/exchange.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// Moves cells to the ranks that the PetscPartitioner of -petscpartitioner_* gives them. Returns the exchange
/// that moved each block's cells, or nothing on one rank. Collective.
std::vector<AllToAll> distribute(Mesh& mesh);

/// Applies those options, or takes the simple partitioner if the mesh has too few cells for one of graphs.
void configure_partitioner(PetscPartitioner partitioner, const Mesh& mesh);
/// The rank of each of this rank's cells, from a partitioner's result.
std::vector<int> ranks_of_partition(PetscSection counts, IS order, int cells);

}  // namespace subcell
