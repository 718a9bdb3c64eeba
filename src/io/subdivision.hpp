#pragma once

#include <span>
#include <vector>

#include "element/shape.hpp"
#include "element/table.hpp"
#include "space/cell_values.hpp"

namespace subcell {

/// The linear cells of the same shape between the nodes of `lattice(shape, n)`. Each is positively oriented,
/// with its vertices in the order of element/shape.hpp.
std::vector<std::vector<int>> subcells(Shape shape, int n);

/// Those subcells, cut into simplices.
std::vector<std::vector<int>> subsimplices(Shape shape, int n);

/// Linear maps from a cell's control points and coefficients to places and values.
struct CellSampler {
  Table geometry;
  Table solution;

  /// The sampler for some reference points.
  static CellSampler at(const CellBlock& block, int degree, std::span<const Point> points);

  int size() const { return solution.rows(); }
  /// Appends the places and values for one cell.
  void append(const CellValues& u, int block, int cell, std::vector<Point>& places,
              std::vector<double>& values) const;
};

}  // namespace subcell
