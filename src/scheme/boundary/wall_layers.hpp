#pragma once

#include <vector>

#include "scheme/boundary/walls.hpp"

namespace subcell {

/// The boundary groups on whose Dirichlet or Robin walls the mesh does not resolve the layer of u, as indices
/// of Mesh::groups; and -1 for walls that belong to none. There the flux that the condition applies is far
/// from D grad u . n in the cells. Collective.
std::vector<int> unresolved_walls(const Space& space, const Walls& walls, Vec u);

}  // namespace subcell
