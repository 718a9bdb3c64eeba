#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "mesh/sharing.hpp"

namespace subcell {

/// The cell's vertices in the order of a DMPlex closure.
const std::vector<int>& plex_vertices(Shape shape);

/// The DMPlex of a mesh whose tables are complete, with its point SF, the coordinates of its vertices and its
/// boundary groups as "Face Sets". Collective.
Handle<DM> build_plex(const Mesh& mesh, PetscInt point_count, Sharing sharing);

/// The number of DMPlex points on this rank.
PetscInt chart_size(DM dm);

/// Gives every copy of a point the combination, by `op`, of the values of all its copies. `values` has one
/// entry of type `unit` for each DMPlex point. Collective.
void combine_shared(DM dm, MPI_Datatype unit, void* values, MPI_Op op);

/// This rank's entries of an index set, which may be null.
std::vector<PetscInt> entries(IS set);

}  // namespace subcell
