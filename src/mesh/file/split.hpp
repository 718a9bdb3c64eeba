#pragma once

#include <vector>

#include "mesh/file/model.hpp"

namespace subcell {

/// Splits polygons into triangles, and pyramids and polyhedra into tetrahedra. A quadrilateral face that this
/// cuts, or that lies against two triangles, has its hexahedra and prisms split too. The parts of a curved
/// cell follow it. `same` is the model's `periodic_classes`.
void split_cells(MeshModel& model, const std::vector<int>& same, const std::string& source);

}  // namespace subcell
