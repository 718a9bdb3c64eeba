#include "io/probe.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "element/bernstein.hpp"
#include "io/subdivision.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

/// How far outside a cell a point may lie, in units of the cell: a mesh only approximates a curved wall.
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

Probes::Probes(const Mesh& mesh, std::vector<Point> points)
    : points_(std::move(points)), places_(points_.size()) {
  struct Claim {
    double miss;
    int rank;
  };
  std::vector<Claim> claims(points_.size(), {slack, rank_of(mesh.comm)});
  const std::vector<int> by_x = argsort(points_.size(), [this](int i) { return points_[i][0]; });

  for (int b = 0; b < static_cast<int>(mesh.blocks.size()) && !points_.empty(); ++b)
    for (int cell = 0; cell < mesh.blocks[b].size(); ++cell) {
      const auto box = widened(bounding_box(mesh.blocks[b], cell));
      auto i =
          std::partition_point(by_x.begin(), by_x.end(), [&](int a) { return points_[a][0] < box[0][0]; });
      for (; i != by_x.end() && points_[*i][0] <= box[1][0]; ++i) {
        const Point& x = points_[*i];
        if (x[1] < box[0][1] || x[1] > box[1][1] || x[2] < box[0][2] || x[2] > box[1][2]) continue;
        Point xi{};
        const double miss = locate(mesh.blocks[b], cell, x, xi);
        if (!(miss < claims[*i].miss)) continue;
        claims[*i].miss = miss;
        places_[*i] = {b, cell, xi};
      }
    }
  MPI_Allreduce(MPI_IN_PLACE, claims.data(), static_cast<int>(claims.size()), MPI_DOUBLE_INT, MPI_MINLOC,
                mesh.comm);
  for (const Claim& claim : claims) owners_.push_back(claim.miss < slack ? claim.rank : -1);
}

std::vector<double> Probes::values(const CellValues& u) const {
  const int rank = rank_of(u.mesh->comm);
  std::vector<double> values(points_.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!inside(i)) values[i] = std::numeric_limits<double>::quiet_NaN();
    if (owners_[i] != rank) continue;
    const Place& place = places_[i];
    const Table basis = basis_values(u.mesh->blocks[place.block].shape, u.degree, {&place.xi, 1});
    basis.apply(&u.blocks[place.block][static_cast<std::size_t>(place.cell) * basis.columns()], &values[i]);
  }
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_SUM,
                u.mesh->comm);
  return values;
}

std::vector<Point> line_points(const Point& a, const Point& b, int count) {
  std::vector<Point> points(count);
  for (int i = 0; i < count; ++i)
    for (int k = 0; k < 3; ++k) points[i][k] = std::lerp(a[k], b[k], i / (count - 1.0));
  return points;
}

}  // namespace subcell
