#pragma once

#include <vector>

#include "mesh/file/model.hpp"

namespace subcell {

/// Splits polygons into triangles, and pyramids and polyhedra into tetrahedra. If that cuts a quadrilateral
/// face, or one lies against two triangles, its hexahedra and prisms are split too. The parts of a curved
/// cell keep its shape. `same` is the model's `periodic_classes`.
void split_cells(MeshModel& model, const std::vector<int>& same, const std::string& source);

}  // namespace subcell
