#pragma once

#include <array>
#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// The box of a cell's control points, which contains the cell.
std::array<Point, 2> bounding_box(const CellBlock& block, int cell);

/// A point of a cell.
struct CellPoint {
  int block = 0;
  int cell = 0;
  Point xi{};
  double miss = 0;  ///< how far it is from the point that was sought, in units of the cell
};

/// For each point, this rank's cells that hold it, or nearly: a mesh only approximates a curved wall.
std::vector<std::vector<CellPoint>> find_points(const Mesh& mesh, const std::vector<Point>& points);

}  // namespace subcell
