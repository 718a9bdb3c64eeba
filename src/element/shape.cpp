#include "element/shape.hpp"

#include <algorithm>
#include <numeric>

namespace subcell {
namespace {

using Entities = std::vector<std::vector<int>>;

Entities make_faces(Shape shape) {
  Entities faces;
  for (int face = 0; face < face_count(shape); ++face) faces.push_back(face_nodes(shape, 1, face));
  return faces;
}

/// Two vertices span an edge if they differ in one factor alone.
bool span_edge(Shape shape, const Index& a, const Index& b) {
  return std::count_if(factors(shape).begin(), factors(shape).end(), [&](const Factor& factor) {
           return !std::equal(a.begin() + factor.first, a.begin() + factor.end, b.begin() + factor.first);
         }) == 1;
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
  const std::vector<Index> vertices = lattice(shape, 1);
  for (int a = 0; a < count; ++a) {
    if (entity_dimension == 0) result.push_back({a});
    for (int b = a + 1; entity_dimension == 1 && b < count; ++b)
      if (span_edge(shape, vertices[a], vertices[b])) result.push_back({a, b});
  }
  return result;
}

}  // namespace

std::vector<Index> lattice(Shape shape, int degree) {
  std::vector<Index> nodes;
  for_each_node(shape, degree, [&](const Index& at) { nodes.push_back(at); });
  return nodes;
}

std::vector<Point> control_points(Shape shape, int degree) {
  const double p = std::max(degree, 1);
  std::vector<Point> points;
  for (const Index& at : lattice(shape, degree)) points.push_back({at[0] / p, at[1] / p, at[2] / p});
  return points;
}

Point reference_centre(Shape shape) {
  Point centre{};
  for (const Factor& factor : factors(shape))
    std::fill(centre.begin() + factor.first, centre.begin() + factor.end, 1.0 / (factor.dimension() + 1));
  return centre;
}

std::vector<int> corner_nodes(Shape shape, int degree) {
  std::vector<int> corners;
  for_each_node(shape, 1, [&](Index at) {
    for (int& index : at) index *= degree;
    corners.push_back(node_number(shape, degree, at));
  });
  return corners;
}

const std::vector<std::vector<int>>& entities(Shape shape, int entity_dimension) {
  static const auto table = [] {
    std::array<std::array<Entities, 4>, shape_traits.size()> all;
    for (std::size_t s = 0; s < all.size(); ++s)
      for (int d = 0; d < 4; ++d) all[s][d] = make_entities(static_cast<Shape>(s), d);
    return all;
  }();
  return table[static_cast<int>(shape)][entity_dimension];
}

Point face_point(Shape shape, int face, const Point& xi) {
  const int dim = dimension(shape);
  const std::vector<int>& corners = entities(shape, dim - 1)[face];
  const std::vector<Index> vertices = lattice(shape, 1);
  Point point{};
  for (int k = 0; k < dim; ++k) {
    const int origin = vertices[corners[0]][k];
    point[k] = origin;
    for (int a = 0; a < dim - 1; ++a) point[k] += xi[a] * (vertices[corners[a + 1]][k] - origin);
  }
  return point;
}

Point face_normal(Shape shape, int face) {
  const Barycentric lambda = barycentric(shape, face);
  Point normal{};
  for (int k = 0; k < dimension(shape); ++k) normal[k] = -lambda.sign * axis_component(shape, lambda.axis, k);
  return normal;
}

// The slanted face of a simplex starts at xi_0 = 1, so on every face the cell's order is the face's own.
std::vector<int> face_nodes(Shape shape, int degree, int face) {
  std::vector<int> nodes;
  for_each_node(shape, degree, [&](const Index& at) {
    if (barycentric(shape, face).at(at, degree) == 0) nodes.push_back(node_number(shape, degree, at));
  });
  return nodes;
}

}  // namespace subcell
