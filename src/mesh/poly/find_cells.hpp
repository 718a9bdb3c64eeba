#pragma once

#include "mesh/locate.hpp"

namespace subcell {

/// `find_points` for finite volumes. The `xi` of a point is its offset from its cell's centre.
std::vector<std::vector<CellPoint>> find_cells(const Volumes& volumes, const std::vector<Point>& points);

}  // namespace subcell
