#pragma once

#include <limits>
#include <vector>

#include "space/cell_values.hpp"

namespace subcell {

/// The plane on which one coordinate is constant.
struct Slice {
  int axis = 2;
  double position = 0;

  /// The coordinates that run to the right and upwards in a picture.
  std::array<int, 2> shown() const { return {axis == 0 ? 1 : 0, axis == 2 ? 1 : 2}; }
};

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
