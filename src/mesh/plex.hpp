#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "mesh/sharing.hpp"

namespace subcell {

/// The cell's vertices in the order of a DMPlex closure.
const std::vector<int>& plex_vertices(Shape shape);

/// The DMPlex of a mesh whose tables are complete, with its point SF, the coordinates of its vertices and its
/// boundary groups as "Face Sets". Collective.
Handle<DM> build_plex(const Mesh& mesh, PetscInt point_count, const Sharing& sharing);

}  // namespace subcell
