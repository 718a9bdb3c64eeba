#pragma once

#include <limits>
#include <vector>

#include "space/cell_values.hpp"
#include "subcell/style.hpp"

namespace subcell {

/// Values at the centres of a grid of pixels that covers the mesh's bounding box, row by row from below.
struct Raster {
  static constexpr double outside = -std::numeric_limits<double>::infinity();
  int width = 0;
  int height = 0;
  std::vector<double> values;
};

struct Extreme {
  double value;
  Point place;
};

/// The least and the largest value at the cells' control points, which a picture's pixels may miss.
/// Collective.
std::array<Extreme, 2> extremes_of(const CellValues& u);

/// Samples a function on a 2D mesh, or on a slice of a 3D one. Collective; the result is whole on rank 0.
Raster rasterise(const CellValues& u, const Slice& slice, int width, int height);

}  // namespace subcell
