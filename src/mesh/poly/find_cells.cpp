#include "mesh/poly/find_cells.hpp"

#include "mesh/indices.hpp"
#include "mesh/poly/volumes.hpp"

namespace subcell {
namespace {

/// Minus the least barycentric coordinate of a point, or 0 if it is inside.
double miss_of(const Simplex& simplex, const Point& x) {
  const int dim = simplex.corners - 1;
  Jacobian edges = identity_jacobian;
  for (int k = 0; k < dim; ++k) edges[k] = difference(simplex.x[k], simplex.x[dim]);
  const double whole = determinant(edges);
  if (!(simplex.measure > 0) || whole == 0) return infinity;
  double sum = 0;
  double miss = 0;
  for (int k = 0; k < dim; ++k) {
    Jacobian replaced = edges;
    replaced[k] = difference(x, simplex.x[dim]);
    const double coordinate = determinant(replaced) / whole;
    sum += coordinate;
    miss = std::max(miss, -coordinate);
  }
  return std::max(miss, sum - 1);
}

}  // namespace

std::vector<std::vector<CellPoint>> find_cells(const Volumes& volumes, const std::vector<Point>& points) {
  constexpr double slack = 0.1;  // of the way from a cell's centre to a face, which only approximates a wall
  std::vector<std::vector<CellPoint>> found(points.size());
  const std::vector<int> by_x = argsort(points.size(), [&](int i) { return points[i][0]; });
  std::vector<Simplex> simplices;
  for (int cell = 0; cell < volumes.cells() && !points.empty(); ++cell) {
    const auto [low, high] = volumes.cell_box(cell);
    const Point lower = shifted(low, slack, difference(low, high));
    const Point upper = shifted(high, slack, difference(high, low));
    simplices.clear();
    auto i = std::ranges::partition_point(by_x, [&](int a) { return points[a][0] < lower[0]; });
    for (; i != by_x.end() && points[*i][0] <= upper[0]; ++i) {
      const Point& x = points[*i];
      bool near = true;
      for (int k = 1; k < volumes.dimension; ++k) near = near && lower[k] <= x[k] && x[k] <= upper[k];
      if (!near) continue;
      if (simplices.empty()) volumes.add_cell_simplices(cell, simplices);
      double miss = infinity;
      for (const Simplex& simplex : simplices) miss = std::min(miss, miss_of(simplex, x));
      if (miss < slack) found[*i].push_back({0, cell, difference(x, volumes.centres[cell]), miss});
    }
  }
  return found;
}

}  // namespace subcell
