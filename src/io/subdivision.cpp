#include "io/subdivision.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "element/bernstein.hpp"

namespace subcell {
namespace {

/// The cells, each given by the indices of its vertices, that lie wholly in the lattice.
std::vector<std::vector<int>> numbered(Shape shape, int n, const std::vector<std::vector<Index>>& cells) {
  std::map<Index, int> numbers;
  for (const Index& node : lattice(shape, n)) numbers.emplace(node, numbers.size());
  std::vector<std::vector<int>> kept;
  for (const std::vector<Index>& cell : cells) {
    std::vector<int> vertices;
    for (const Index& node : cell)
      if (const auto found = numbers.find(node); found != numbers.end()) vertices.push_back(found->second);
    if (vertices.size() == cell.size()) kept.push_back(vertices);
  }
  return kept;
}

Index sum(const Index& a, const Index& b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }

}  // namespace

// Kuhn's simplices are the walks that take each of d steps once. On a box the steps are the unit vectors, and
// on a simplex their differences. An odd order of steps gives a negative simplex, so two vertices swap.
std::vector<std::vector<int>> subsimplices(Shape shape, int n) {
  const int d = dimension(shape);
  std::array<Index, 3> steps{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  if (is_simplex(shape)) steps = {{{1, 0, 0}, {-1, 1, 0}, {0, -1, 1}}};
  std::vector<std::vector<Index>> cells;
  for (const Index& start : lattice(shape, n)) {
    std::array<int, 3> order{0, 1, 2};
    do {
      std::vector<Index> walk{start};
      for (int k = 0; k < d; ++k) walk.push_back(sum(walk.back(), steps[order[k]]));
      if (((order[0] > order[1]) != (order[0] > order[2])) != (order[1] > order[2]))
        std::swap(walk[0], walk[1]);
      cells.push_back(walk);
    } while (std::next_permutation(order.begin(), order.begin() + d));
  }
  return numbered(shape, n, cells);
}

std::vector<std::vector<int>> subcells(Shape shape, int n) {
  if (is_simplex(shape)) return subsimplices(shape, n);
  std::vector<std::vector<Index>> cells;
  for (const Index& start : lattice(shape, n)) {
    cells.push_back(lattice(shape, 1));
    for (Index& corner : cells.back()) corner = sum(corner, start);
  }
  return numbered(shape, n, cells);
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

std::array<Point, 2> bounding_box(const CellBlock& block, int cell) {
  const int d = dimension(block.shape);
  const double* control = block.cell_geometry(cell);
  std::array<Point, 2> box{};
  for (int k = 0; k < d; ++k) box[0][k] = box[1][k] = control[k];
  for (int j = d; j < block.geometry_stride(); ++j) {
    box[0][j % d] = std::min(box[0][j % d], control[j]);
    box[1][j % d] = std::max(box[1][j % d], control[j]);
  }
  return box;
}

}  // namespace subcell
