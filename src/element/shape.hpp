#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "subcell/field.hpp"

namespace subcell {

/// Reference cells are the unit box and the unit simplex. A vertex is the face of a segment.
enum class Shape : std::uint8_t { vertex, segment, triangle, quadrilateral, tetrahedron, hexahedron };

constexpr int dimension(Shape shape) {
  constexpr std::array<int, 6> dimensions{0, 1, 2, 2, 3, 3};
  return dimensions[static_cast<int>(shape)];
}

/// Segments count as boxes.
constexpr bool is_simplex(Shape shape) { return shape == Shape::triangle || shape == Shape::tetrahedron; }

constexpr double reference_measure(Shape shape) {
  if (!is_simplex(shape)) return 1;
  return shape == Shape::triangle ? 1.0 / 2 : 1.0 / 6;
}

constexpr int max_degree(Shape shape) { return dimension(shape) == 3 ? 4 : 6; }

constexpr int node_count(Shape shape, int degree) {
  int count = 1;
  for (int k = 1; k <= dimension(shape); ++k)
    count = is_simplex(shape) ? count * (degree + k) / k : count * (degree + 1);
  return count;
}

constexpr int vertex_count(Shape shape) { return node_count(shape, 1); }

constexpr int face_count(Shape shape) {
  return is_simplex(shape) ? dimension(shape) + 1 : 2 * dimension(shape);
}

constexpr Shape face_shape(Shape shape) {
  if (dimension(shape) == 3) return is_simplex(shape) ? Shape::triangle : Shape::quadrilateral;
  return dimension(shape) == 2 ? Shape::segment : Shape::vertex;
}

/// Node (i, j, k) of degree p has its control point at (i, j, k) / p.
using Index = std::array<int, 3>;

/// The nodes of a cell in their order: lexicographic, with i running fastest, and i + j + k <= p on a
/// simplex. The vertices are the nodes of degree 1, so a quadrilateral's are (0,0), (1,0), (0,1), (1,1).
std::vector<Index> lattice(Shape shape, int degree);

/// The control points of `lattice`.
std::vector<Point> control_points(Shape shape, int degree);

/// The sub-entities of one dimension, each as its vertices in ascending order, which is also the vertex order
/// of its own reference cell. Face 2k + s of a box is xi_k = s. Face k < d of a simplex is xi_k = 0, and
/// face d is the slanted one.
const std::vector<std::vector<int>>& entities(Shape shape, int entity_dimension);

/// The point of the cell that is `xi` on the reference cell of one of its faces.
Point face_point(Shape shape, int face, const Point& xi);

/// The outward normal of a face, scaled by the ratio of the face's measure to that of its own reference cell.
Point face_normal(Shape shape, int face);

/// The cell's nodes on a face, in the face's own node order.
std::vector<int> face_nodes(Shape shape, int degree, int face);

const char* name(Shape shape);

}  // namespace subcell
