#pragma once

#include <array>
#include <vector>

#include "mesh/file/model.hpp"

namespace subcell {

using Triangle = std::array<int, 3>;

/// The triangulation of a polygon whose worst triangle is best, with the polygon's orientation. The polygon
/// need be neither flat nor convex, and may have vertices on its straight sides.
std::vector<Triangle> triangulate(const std::vector<Point>& x, const Loop& polygon);

/// The area of a triangle, seen along a polygon's normal, over the sum of the squares of its sides.
double quality(const std::vector<Point>& x, const Triangle& triangle, const Loop& polygon);

/// Six times the volume of a tetrahedron on a triangle, positive if that faces away from the apex.
double cone_volume(const std::vector<Point>& x, const Triangle& base, const Point& apex);

}  // namespace subcell
