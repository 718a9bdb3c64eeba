#include "mesh/locate.hpp"

#include <algorithm>

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

/// How far outside a cell a point may lie, in units of the cell.
constexpr double slack = 1e-3;

/// The Newton correction of xi towards x(xi) = target, by Cramer's rule.
Point newton_step(const CellBlock& block, int cell, const Point& xi, const Point& target) {
  const MapSampler map(block, {xi});
  const Jacobian j = map.jacobian(block.cell_geometry(cell), 0);
  Point step{};
  for (int k = 0; k < dimension(block.shape); ++k) {
    Jacobian replaced = j;
    replaced[k] = difference(target, map.value(block.cell_geometry(cell), 0));
    step[k] = determinant(replaced) / determinant(j);
  }
  return step;
}

/// Sets xi to the point of the reference cell that comes nearest to `target`, and returns by how much it
/// misses. The iterates stay in the cell, where the map is invertible.
double locate(const CellBlock& block, int cell, const Point& target, Point& xi) {
  const int d = dimension(block.shape);
  xi = {};
  std::fill_n(xi.begin(), d, is_simplex(block.shape) ? 1.0 / (d + 1) : 0.5);
  double miss = 1;
  for (int iteration = 0; iteration < 25; ++iteration) {
    const Point step = newton_step(block, cell, xi, target);
    const Point before = xi;
    for (int k = 0; k < d; ++k) xi[k] = std::clamp(xi[k] + step[k], 0.0, 1.0);
    if (const double sum = xi[0] + xi[1] + xi[2]; is_simplex(block.shape) && sum > 1)
      for (double& coordinate : xi) coordinate /= sum;
    miss = norm(step);
    if (distance(xi, before) < 1e-12) break;
  }
  return miss;
}

std::array<Point, 2> widened(std::array<Point, 2> box) {
  const double margin = slack * distance(box[0], box[1]);
  for (double& low : box[0]) low -= margin;
  for (double& high : box[1]) high += margin;
  return box;
}

}  // namespace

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

std::vector<std::vector<CellPoint>> find_points(const Mesh& mesh, const std::vector<Point>& points) {
  std::vector<std::vector<CellPoint>> found(points.size());
  const std::vector<int> by_x = argsort(points.size(), [&](int i) { return points[i][0]; });
  for (int b = 0; b < static_cast<int>(mesh.blocks.size()) && !points.empty(); ++b) {
    for (int cell = 0; cell < mesh.blocks[b].size(); ++cell) {
      const auto box = widened(bounding_box(mesh.blocks[b], cell));
      auto i =
          std::partition_point(by_x.begin(), by_x.end(), [&](int a) { return points[a][0] < box[0][0]; });
      for (; i != by_x.end() && points[*i][0] <= box[1][0]; ++i) {
        const Point& x = points[*i];
        if (x[1] < box[0][1] || x[1] > box[1][1] || x[2] < box[0][2] || x[2] > box[1][2]) continue;
        Point xi{};
        const double miss = locate(mesh.blocks[b], cell, x, xi);
        if (miss < slack) found[*i].push_back({b, cell, xi, miss});
      }
    }
  }
  return found;
}

}  // namespace subcell
