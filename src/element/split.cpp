#include "element/split.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "element/bernstein.hpp"

namespace subcell {
namespace {

using Pairs = std::map<std::pair<int, int>, double>;

/// The off-diagonal entries of the mass matrix of the subcells, each of unit size.
Pairs subcell_mass(Shape shape, int degree) {
  const Table mass = mass_matrix(shape, 1);
  Pairs pairs;
  for (const std::vector<int>& cell : net_cells(shape, degree))
    for (int a = 0; a < mass.rows(); ++a)
      for (int b = 0; b < a; ++b) pairs[std::minmax(cell[a], cell[b])] += mass(a, b);
  return pairs;
}

Table grounded_inverse(int nodes, const Pairs& pairs) {
  Table laplacian(nodes - 1, nodes - 1);
  for (const auto& [pair, weight] : pairs) {
    const int i = pair.first - 1;
    const int j = pair.second - 1;
    laplacian(j, j) += weight;
    if (i < 0) continue;
    laplacian(i, i) += weight;
    laplacian(i, j) = laplacian(j, i) = -weight;
  }
  return inverse(laplacian);
}

void diagonalise(Shape shape, int p, FluxGraph kind, Split& split) {
  const bool lines = kind == FluxGraph::lines;
  const auto angle = [&](int mode) { return std::numbers::pi * mode / (lines ? p + 1 : p); };
  split.from_modes = Table(p + 1, p + 1);
  for (int mode = 0; mode <= p; ++mode) {
    const double norm = (lines ? p + 1 : p) * (mode == 0 || (mode == p && !lines) ? 1 : 0.5);
    for (int i = 0; i <= p; ++i)
      split.from_modes(i, mode) = std::cos(angle(mode) * (lines ? i + 0.5 : i)) / std::sqrt(norm);
  }
  split.to_modes = transpose(split.from_modes);
  for (const Index& mode : lattice(shape, p)) {
    double stiffness = 0;
    double mass = 1;
    for (int k = 0; k < 3; ++k) {
      stiffness += 2 - 2 * std::cos(angle(mode[k]));
      mass *= (2 + std::cos(angle(mode[k]))) / 3;
    }
    split.mode_scale.push_back(mode == Index{} ? 0 : 1 / (lines ? stiffness : 1 - mass));
  }
}

/// Freudenthal's subdivision: in the coordinates y_k = i_k + ... + i_d the simplex is p >= y_1 >= ... >= y_d
/// >= 0, and each path along the edges of a unit cube that stays inside is a subcell.
void add_paths(Shape shape, int degree, const Index& corner, std::vector<std::vector<int>>& cells) {
  const int dim = dimension(shape);
  std::vector<int> order(dim);
  std::iota(order.begin(), order.end(), 0);
  do {
    std::vector<int> cell;
    Index y = corner;
    for (int step = 0; step <= dim && y[0] >= y[1] && y[1] >= y[2]; ++step) {
      cell.push_back(node_number(shape, degree, {y[0] - y[1], y[1] - y[2], y[2]}));
      if (step < dim) ++y[order[step]];
    }
    if (static_cast<int>(cell.size()) == dim + 1) cells.push_back(cell);
  } while (std::next_permutation(order.begin(), order.end()));
}

}  // namespace

std::vector<std::vector<int>> net_cells(Shape shape, int degree) {
  constexpr std::array boxes{Shape::vertex, Shape::segment, Shape::quadrilateral, Shape::hexahedron};
  std::vector<std::vector<int>> cells;
  if (shape == Shape::prism) {
    const int layer = node_count(Shape::triangle, degree);
    for (const std::vector<int>& triangle : net_cells(Shape::triangle, degree))
      for (int k = 0; k < degree; ++k) {
        std::vector<int>& cell = cells.emplace_back();
        for (int v = 0; v < vertex_count(shape); ++v) cell.push_back(triangle[v % 3] + (k + v / 3) * layer);
      }
    return cells;
  }
  for (const Index& corner : lattice(boxes[dimension(shape)], degree - 1)) {
    if (is_simplex(shape)) {
      add_paths(shape, degree, corner, cells);
      continue;
    }
    std::vector<int>& cell = cells.emplace_back();
    for (const Index& v : lattice(shape, 1))
      cell.push_back(node_number(shape, degree, {corner[0] + v[0], corner[1] + v[1], corner[2] + v[2]}));
  }
  return cells;
}

Split::Split(Shape shape, int degree, FluxGraph kind) {
  // The subcells of a tetrahedron depend on the order of its vertices, so its fluxes always keep to the
  // lines.
  if (shape == Shape::tetrahedron) kind = FluxGraph::lines;
  const Graph graph = make_graph(shape, degree);
  Pairs pairs = kind == FluxGraph::subcell ? subcell_mass(shape, degree) : Pairs{};
  Pairs off_lines = pairs;
  for (int e = 0; e < edge_count(shape, degree); ++e) {
    const std::pair<int, int> pair = std::minmax(graph.edges[e].i, graph.edges[e].j);
    weights.push_back(pairs.try_emplace(pair, 1).first->second);
    off_lines.erase(pair);
  }
  for (const auto& [pair, weight] : off_lines) diagonals.push_back({pair.first, pair.second, weight});
  dense = grounded_inverse(node_count(shape, degree), pairs);
  if (is_box(shape)) diagonalise(shape, degree, kind, *this);
}

}  // namespace subcell
