#include "io/subdivision.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "element/bernstein.hpp"
#include "element/split.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

bool is_negative(const std::vector<Point>& nodes, const std::vector<int>& simplex) {
  Jacobian edges = identity_jacobian;
  for (std::size_t a = 1; a < simplex.size(); ++a)
    edges[a - 1] = difference(nodes[simplex[a]], nodes[simplex[0]]);
  return determinant(edges) < 0;
}

void orient(const std::vector<Point>& nodes, std::vector<int>& simplex) {
  if (is_negative(nodes, simplex)) std::swap(simplex[0], simplex[1]);
}

}  // namespace

std::vector<std::vector<int>> subcells(Shape shape, int n) {
  std::vector<std::vector<int>> cells = net_cells(shape, n);
  const std::vector<Point> nodes = control_points(shape, n);
  for (std::vector<int>& cell : cells) {
    if (is_simplex(shape)) orient(nodes, cell);
    if (shape != Shape::prism || !is_negative(nodes, {cell.begin(), cell.begin() + 4})) continue;
    for (const int level : {0, 3}) std::swap(cell[level], cell[level + 1]);
  }
  return cells;
}

// Kuhn's simplices of a box are the walks from its first vertex that step once in each direction.
std::vector<std::vector<int>> subsimplices(Shape shape, int n) {
  std::vector<std::vector<int>> simplices = net_cells(shape, n);
  if (shape == Shape::prism)
    for (const std::vector<int>& prism : std::exchange(simplices, {}))
      for (int first = 0; first < 3; ++first) simplices.emplace_back(&prism[first], &prism[first] + 4);
  if (is_box(shape))
    for (const std::vector<int>& box : std::exchange(simplices, {})) {
      std::array<int, 3> steps{1, 2, 4};
      do {
        simplices.push_back({box[0]});
        for (int k = 0, corner = 0; k < dimension(shape); ++k)
          simplices.back().push_back(box[corner += steps[k]]);
      } while (std::next_permutation(steps.begin(), steps.begin() + dimension(shape)));
    }
  const std::vector<Point> nodes = control_points(shape, n);
  for (std::vector<int>& simplex : simplices) orient(nodes, simplex);
  return simplices;
}

CellSampler CellSampler::at(const CellBlock& block, int degree, std::span<const Point> points) {
  return {basis_values(block.shape, block.geometry_degree, points),
          basis_values(block.shape, degree, points)};
}

void CellSampler::append(const CellValues& u, int block, int cell, std::vector<Point>& places,
                         std::vector<double>& values) const {
  const int d = u.mesh->dimension;
  const double* control = u.mesh->blocks[block].cell_geometry(cell);
  const double* coefficients = u.blocks[block].data() + static_cast<std::size_t>(cell) * solution.columns();
  for (int q = 0; q < size(); ++q) {
    Point x{};
    for (int j = 0; j < geometry.columns(); ++j)
      for (int k = 0; k < d; ++k) x[k] += geometry(q, j) * control[j * d + k];
    places.push_back(x);
    values.push_back(
        std::inner_product(coefficients, coefficients + solution.columns(), solution.row(q), 0.0));
  }
}

}  // namespace subcell
