#pragma once

#include <vector>

#include "mesh/gmsh/model.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// Gmsh places a periodic copy only to about 1e-12, and does not pair nodes of higher order. This moves each
/// node of a copied face onto the image of its original, so that the two sides of a seam match to round-off.
void align_seams(GmshModel& model);

/// For each node, the lowest of the nodes that periodicity makes the same. `draft` has nodes for vertices.
/// Refuses a mesh so coarse that this would join edges that are not copies of one another.
std::vector<int> identify_nodes(const GmshModel& model, const Mesh& draft);

}  // namespace subcell
