#pragma once

#include <vector>

#include "mesh/file/model.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// Gmsh places a periodic copy only to about 1e-12, and does not pair nodes of higher order. This moves each
/// node of a copied face onto the image of its original, so that the two sides of a seam match to round-off.
void align_seams(MeshModel& model);

/// For each node, the lowest node that periodicity identifies with it.
std::vector<int> periodic_classes(const MeshModel& model);

/// In a draft whose vertices are the model's nodes, replaces each by the lowest that periodicity identifies
/// with it. Refuses a reversed seam, and a mesh so coarse that a cell would meet itself.
void join_seams(const MeshModel& model, Mesh& draft);

}  // namespace subcell
