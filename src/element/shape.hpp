#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "subcell/field.hpp"

namespace subcell {

/// Reference cells are products of unit simplices: a box of segments, a prism of a triangle and a segment,
/// and a simplex of itself alone. A vertex is the face of a segment.
enum class Shape : std::uint8_t { vertex, segment, triangle, quadrilateral, tetrahedron, hexahedron, prism };

/// One simplex of such a product. It spans the reference directions from `first` up to `end`.
struct Factor {
  int first = 0;
  int end = 0;

  constexpr int dimension() const { return end - first; }
  constexpr bool has(int direction) const { return first <= direction && direction < end; }
};

/// All else about a shape follows from its factors, of which only the first may be more than a segment.
struct ShapeTraits {
  const char* name;
  std::size_t count;
  std::array<Factor, 3> factors;
};

inline constexpr std::array<ShapeTraits, 7> shape_traits{{{"vertex", 0, {}},
                                                          {"segment", 1, {{{0, 1}}}},
                                                          {"triangle", 1, {{{0, 2}}}},
                                                          {"quadrilateral", 2, {{{0, 1}, {1, 2}}}},
                                                          {"tetrahedron", 1, {{{0, 3}}}},
                                                          {"hexahedron", 3, {{{0, 1}, {1, 2}, {2, 3}}}},
                                                          {"prism", 2, {{{0, 2}, {2, 3}}}}}};

constexpr const char* name(Shape shape) { return shape_traits[static_cast<int>(shape)].name; }

constexpr std::span<const Factor> factors(Shape shape) {
  const ShapeTraits& traits = shape_traits[static_cast<int>(shape)];
  return {traits.factors.data(), traits.count};
}

constexpr int dimension(Shape shape) { return factors(shape).empty() ? 0 : factors(shape).back().end; }

/// A product of segments, on which operators act direction by direction.
constexpr bool is_box(Shape shape) { return static_cast<int>(factors(shape).size()) == dimension(shape); }

/// A triangle or a tetrahedron.
constexpr bool is_simplex(Shape shape) { return factors(shape).size() == 1 && !is_box(shape); }

constexpr double reference_measure(Shape shape) {
  double measure = 1;
  for (const Factor& factor : factors(shape))
    for (int k = 2; k <= factor.dimension(); ++k) measure /= k;
  return measure;
}

constexpr int max_degree(Shape shape) { return dimension(shape) == 3 ? 4 : 6; }

constexpr int simplex_node_count(int dimension, int degree) {
  return dimension == 0 ? 1 : simplex_node_count(dimension - 1, degree) * (degree + dimension) / dimension;
}

constexpr int node_count(Shape shape, int degree) {
  int count = 1;
  for (const Factor& factor : factors(shape)) count *= simplex_node_count(factor.dimension(), degree);
  return count;
}

constexpr int vertex_count(Shape shape) { return node_count(shape, 1); }

constexpr int face_count(Shape shape) { return dimension(shape) + static_cast<int>(factors(shape).size()); }

/// Gradients are multiples of axes. Axis k < d is the gradient of xi_k. A cell that is not a box has one
/// more: that of the last barycentric coordinate of its first factor.
constexpr int axis_count(Shape shape) { return dimension(shape) + (is_box(shape) ? 0 : 1); }

/// Component k of the vector that an axis stands for.
constexpr int axis_component(Shape shape, int axis, int k) {
  if (axis < dimension(shape)) return axis == k ? 1 : 0;
  return factors(shape).front().has(k) ? -1 : 0;
}

/// A barycentric coordinate of one factor: xi_direction, or the last, which is 1 less the sum of the others.
struct Barycentric {
  Factor factor;
  int direction = 0;  ///< `factor.end` for the last
  int axis = 0;       ///< its gradient is `sign` times this
  int sign = 1;

  /// Its value at a point, with `total` 1; or at a node's index, with `total` the degree.
  template <class T>
  constexpr T at(const std::array<T, 3>& x, T total) const {
    if (factor.has(direction)) return x[direction];
    for (int k = factor.first; k < factor.end; ++k) total -= x[k];
    return total;
  }
};

/// The coordinate that vanishes on a face. Faces are numbered factor by factor: face 2k + s of a box is
/// xi_k = s, face k < d of a simplex is xi_k = 0, and face d is the slanted one.
constexpr Barycentric barycentric(Shape shape, int face) {
  for (const Factor& factor : factors(shape)) {
    if (face < factor.dimension()) return {factor, factor.first + face, factor.first + face, 1};
    if (face == factor.dimension() && face == 1) return {factor, factor.end, factor.first, -1};
    if (face == factor.dimension()) return {factor, factor.end, dimension(shape), 1};
    face -= factor.dimension() + 1;
  }
  return {};
}

constexpr Shape face_shape(Shape shape, int face) {
  if (dimension(shape) < 3) return dimension(shape) == 2 ? Shape::segment : Shape::vertex;
  const std::size_t left = factors(shape).size() - (barycentric(shape, face).factor.dimension() == 1 ? 1 : 0);
  return left == 1 ? Shape::triangle : Shape::quadrilateral;
}

/// The number of nodes on the faces before this one, counting a shared node once for each face.
constexpr int face_offset(Shape shape, int degree, int face) {
  return face == 0 ? 0
                   : face_offset(shape, degree, face - 1) + node_count(face_shape(shape, face - 1), degree);
}

/// Node (i, j, k) of degree p has its control point at (i, j, k) / p.
using Index = std::array<int, 3>;

/// Whether no barycentric index of a node is negative.
constexpr bool in_lattice(Shape shape, int degree, const Index& at) {
  for (int face = 0; face < face_count(shape); ++face)
    if (barycentric(shape, face).at(at, degree) < 0) return false;
  return true;
}

/// The product of a node's barycentric indices that belong to a vertex. The node lies inside the entity
/// spanned by the vertices at which this is positive, and has the same weights there in every cell.
constexpr int vertex_weight(Shape shape, int degree, const Index& at, const Index& vertex) {
  int weight = 1;
  for (int face = 0; face < face_count(shape); ++face)
    if (const Barycentric lambda = barycentric(shape, face); lambda.at(vertex, 1) == 1)
      weight *= lambda.at(at, degree);
  return weight;
}

/// Calls `visit(index)` for each node of `lattice`.
template <class Visit>
constexpr void for_each_node(Shape shape, int degree, Visit visit) {
  const auto top = [&](int k) { return k < dimension(shape) ? degree : 0; };
  for (int k = 0; k <= top(2); ++k)
    for (int j = 0; j <= top(1); ++j)
      for (int i = 0; i <= top(0); ++i)
        if (in_lattice(shape, degree, {i, j, k})) visit(Index{i, j, k});
}

/// The index of a node in `lattice`.
constexpr int node_number(Shape shape, int degree, const Index& at) {
  int number = 0;
  int stride = 1;
  for (const Factor& factor : factors(shape)) {
    int rest = degree;
    for (int dim = factor.dimension(); dim > 0; --dim) {
      const int layer = at[factor.first + dim - 1];
      number += stride * (simplex_node_count(dim, rest) - simplex_node_count(dim, rest - layer));
      rest -= layer;
    }
    stride *= simplex_node_count(factor.dimension(), degree);
  }
  return number;
}

/// The nodes of a cell in their order: lexicographic, with i running fastest, and a sum of at most p within
/// each factor. The vertices are the nodes of degree 1, so a quadrilateral's are (0,0), (1,0), (0,1), (1,1).
std::vector<Index> lattice(Shape shape, int degree);

/// The control points of `lattice`.
std::vector<Point> control_points(Shape shape, int degree);

/// The mean of the vertices.
Point reference_centre(Shape shape);

/// The nodes at the vertices.
std::vector<int> corner_nodes(Shape shape, int degree);

/// The sub-entities of one dimension, each as its vertices in ascending order, which is also the vertex order
/// of its own reference cell. Faces are in the order of `barycentric`.
const std::vector<std::vector<int>>& entities(Shape shape, int entity_dimension);

/// The point of the cell that is `xi` on the reference cell of one of its faces.
Point face_point(Shape shape, int face, const Point& xi);

/// The outward normal of a face, scaled by the ratio of the face's measure to that of its own reference cell.
Point face_normal(Shape shape, int face);

/// The cell's nodes on a face, in the face's own node order.
std::vector<int> face_nodes(Shape shape, int degree, int face);

}  // namespace subcell
