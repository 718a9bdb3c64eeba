#include "space/volume/reconstruction.hpp"

#include <algorithm>

#include "mesh/poly/volumes.hpp"

namespace subcell {

double reconstruct(const CellValues& u, int cell, const Point& offset) {
  const Volumes& volumes = *u.mesh->volumes;
  const double own = u.blocks[0][cell];
  Range range{own, own};
  std::array<Point, 3> moments{};
  Point rises{};
  for (const int half : volumes.halves(cell)) {
    if (volumes.is_port(half / 2)) continue;
    const int other = volumes.across(half);
    const double value = other >= 0 ? u.blocks[0][other] : u.side_values[half / 2 - volumes.inner_faces()];
    const Point way = other >= 0 ? volumes.offset(half) : volumes.reach(half);
    const Point weighted = scaled(1 / dot(way, way), way);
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
