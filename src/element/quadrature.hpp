#pragma once

#include <vector>

#include "element/shape.hpp"
#include "element/table.hpp"

namespace subcell {

/// Points and positive weights on a reference cell. Every rule has all the symmetries of its cell, so no
/// result depends on how a cell's vertices are numbered.
struct Quadrature {
  std::vector<Point> points;
  std::vector<double> weights;

  int size() const { return static_cast<int>(points.size()); }
};

/// The highest degree that `quadrature` offers on a shape.
int max_quadrature_degree(Shape shape);

/// A rule that is exact up to `degree` (in each direction on a box), or up to `max_quadrature_degree`.
Quadrature quadrature(Shape shape, int degree);

/// A rule for data that may jump inside a cell: about 8 points a direction, more at high `degree`.
Quadrature fine_quadrature(Shape shape, int degree);

/// The transpose of a table at quadrature points, times their weights: it integrates against each function.
Table testing_table(const Table& at_points, const Quadrature& rule);

/// Interpolation nodes in the order of `lattice`: Gauss-Lobatto points on a box, and a blend of them on a
/// simplex. The nodes on a face are those of the face's own shape.
std::vector<Point> lobatto_points(Shape shape, int degree);

}  // namespace subcell
