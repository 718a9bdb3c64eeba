#include "element/shape.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace subcell {
namespace {

using Entities = std::vector<std::vector<int>>;

Entities make_faces(Shape shape) {
  const int dim = dimension(shape);
  const std::vector<Index> vertices = lattice(shape, 1);
  Entities faces(face_count(shape));
  for (int f = 0; f < face_count(shape); ++f) {
    for (int v = 0; v < vertex_count(shape); ++v) {
      const Index& at = vertices[v];
      const bool on_simplex_face = f < dim ? at[f] == 0 : v != 0;
      if (is_simplex(shape) ? on_simplex_face : at[f / 2] == f % 2) faces[f].push_back(v);
    }
  }
  return faces;
}

Entities make_entities(Shape shape, int entity_dimension) {
  const int count = vertex_count(shape);
  Entities result;
  if (entity_dimension > dimension(shape)) return result;
  if (entity_dimension == dimension(shape) - 1) return make_faces(shape);
  if (entity_dimension == dimension(shape)) {
    result.emplace_back(count);
    std::iota(result[0].begin(), result[0].end(), 0);
    return result;
  }
  for (int a = 0; a < count; ++a) {
    if (entity_dimension == 0) result.push_back({a});
    for (int b = a + 1; entity_dimension == 1 && b < count; ++b) {
      const int differing = a ^ b;
      if (is_simplex(shape) || (differing & (differing - 1)) == 0) result.push_back({a, b});
    }
  }
  return result;
}

}  // namespace

std::vector<Index> lattice(Shape shape, int degree) {
  const int dim = dimension(shape);
  std::vector<Index> nodes;
  for (int k = 0; k <= (dim > 2 ? degree : 0); ++k)
    for (int j = 0; j <= (dim > 1 ? degree : 0); ++j)
      for (int i = 0; i <= (dim > 0 ? degree : 0); ++i)
        if (!is_simplex(shape) || i + j + k <= degree) nodes.push_back({i, j, k});
  return nodes;
}

std::vector<Point> control_points(Shape shape, int degree) {
  const double p = std::max(degree, 1);
  std::vector<Point> points;
  for (const Index& at : lattice(shape, degree)) points.push_back({at[0] / p, at[1] / p, at[2] / p});
  return points;
}

const std::vector<std::vector<int>>& entities(Shape shape, int entity_dimension) {
  static const auto table = [] {
    std::array<std::array<Entities, 4>, 6> all;
    for (int s = 0; s < 6; ++s)
      for (int d = 0; d < 4; ++d) all[s][d] = make_entities(static_cast<Shape>(s), d);
    return all;
  }();
  return table[static_cast<int>(shape)][entity_dimension];
}

Point face_point(Shape shape, int face, const Point& xi) {
  const int dim = dimension(shape);
  const std::vector<int>& corners = entities(shape, dim - 1)[face];
  const auto coordinate = [&](int vertex, int k) {
    return is_simplex(shape) ? static_cast<int>(vertex == k + 1) : (vertex >> k) & 1;
  };
  Point point{};
  for (int k = 0; k < dim; ++k) {
    const int origin = coordinate(corners[0], k);
    point[k] = origin;
    for (int a = 0; a < dim - 1; ++a) point[k] += xi[a] * (coordinate(corners[a + 1], k) - origin);
  }
  return point;
}

Point face_normal(Shape shape, int face) {
  Point normal{};
  if (!is_simplex(shape))
    normal[face / 2] = face % 2 == 0 ? -1 : 1;
  else if (face < dimension(shape))
    normal[face] = -1;
  else
    std::fill_n(normal.begin(), dimension(shape), 1.0);
  return normal;
}

std::vector<int> face_nodes(Shape shape, int degree, int face) {
  const std::vector<Index> nodes = lattice(shape, degree);
  std::vector<int> result;
  for (const Point& xi : control_points(face_shape(shape), degree)) {
    const Point x = face_point(shape, face, xi);
    Index at{};
    for (int k = 0; k < 3; ++k) at[k] = static_cast<int>(std::lround(x[k] * degree));
    result.push_back(static_cast<int>(std::find(nodes.begin(), nodes.end(), at) - nodes.begin()));
  }
  return result;
}

const char* name(Shape shape) {
  constexpr std::array names{"vertex", "segment", "triangle", "quadrilateral", "tetrahedron", "hexahedron"};
  return names[static_cast<int>(shape)];
}

}  // namespace subcell
