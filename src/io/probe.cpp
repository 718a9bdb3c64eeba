#include "io/probe.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "element/bernstein.hpp"
#include "space/volume/reconstruction.hpp"

namespace subcell {

Probes::Probes(const Mesh& mesh, std::vector<Point> points)
    : points_(std::move(points)), places_(points_.size()) {
  struct Claim {
    double miss;
    int rank;
  };
  std::vector<Claim> claims(points_.size(), {infinity, rank_of(mesh.comm)});
  const std::vector<std::vector<CellPoint>> found = find_points(mesh, points_);
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (const CellPoint& place : found[i]) {
      if (place.miss >= claims[i].miss) continue;
      claims[i].miss = place.miss;
      places_[i] = place;
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, claims.data(), static_cast<int>(claims.size()), MPI_DOUBLE_INT, MPI_MINLOC,
                mesh.comm);
  for (const Claim& claim : claims) owners_.push_back(claim.miss < infinity ? claim.rank : -1);
}

std::vector<double> Probes::values(const CellValues& u, std::span<const float> kinks) const {
  const int rank = rank_of(u.mesh->comm);
  std::vector<double> values(points_.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!inside(i)) values[i] = std::numeric_limits<double>::quiet_NaN();
    if (owners_[i] != rank) continue;
    const CellPoint& place = places_[i];
    if (u.degree == 0) {
      values[i] = reconstruct(u, kinks, place.cell, place.xi);
      continue;
    }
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
