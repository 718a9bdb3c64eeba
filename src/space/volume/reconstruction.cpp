#include "space/volume/reconstruction.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/poly/volumes.hpp"

namespace subcell {

double reconstruct(const CellValues& u, std::span<const float> kinks, int cell, const Point& offset) {
  const Volumes& volumes = *u.mesh->volumes;
  const double own = u.blocks[0][cell];
  Range range{own, own};
  std::array<Point, 3> moments{};
  Point rises{};
  for (const int half : volumes.halves(cell)) {
    if (volumes.is_port(half / 2)) continue;
    const int face = half / 2;
    const int other = volumes.across(half);
    double value = other >= 0 ? u.blocks[0][other] : u.side_values[face - volumes.inner_faces()];
    Point way = other >= 0 ? volumes.offset(half) : volumes.reach(half);
    const Point& area = volumes.areas[face];
    const bool closed = other < 0 && value == own;
    if (closed || (!kinks.empty() && !std::isnan(kinks[face]))) {
      // The value is then that at a point on the face: the foot of the normal, or the harmonic point.
      const double share = closed ? 0 : half % 2 == 0 ? kinks[face] : 1 - kinks[face];
      value = own + share * (value - own);
      way = scaled(share, way);
      way = shifted(way, dot(difference(volumes.reach(half), way), area) / dot(area, area), area);
    }
    constexpr double closed_trust = 0.01;  // only diffusion takes the slope from a closed wall
    const Point weighted = scaled((closed ? closed_trust : 1) / (dot(way, way) + tiny), way);
    for (int k = 0; k < 3; ++k) moments[k] = shifted(moments[k], way[k], weighted);
    rises = shifted(rises, value - own, weighted);
    range = hull(range, {value, value});
  }
  for (int k = volumes.dimension; k < 3; ++k) moments[k][k] = 1;
  double rise = 0;
  for (int k = 0; k < volumes.dimension; ++k)
    rise += offset[k] * dot(rises, cross(moments[(k + 1) % 3], moments[(k + 2) % 3]));
  rise /= dot(moments[0], cross(moments[1], moments[2])) + tiny;
  constexpr double stretch = 3;  // a cell on a plateau has no slope, whatever lies on its other side
  const double below = own - range.low;
  const double above = range.high - own;
  return own + std::clamp(rise, -std::min(below, stretch * above), std::min(above, stretch * below));
}

}  // namespace subcell
