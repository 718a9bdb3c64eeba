#pragma once

#include <array>

#include "element/shape.hpp"

namespace subcell {

/// Axis k < d is the gradient of xi_k. A simplex has one more, that of its last barycentric coordinate.
constexpr int axis_count(Shape shape) { return dimension(shape) + (is_simplex(shape) ? 1 : 0); }

/// Two neighbours on a grid line of the control net. The reference cell's lumped gradient M_L M_C^-1 C
/// couples no others, and its entry (i, j) is `c_ij` times the axis `axis_ij`.
struct Edge {
  int i = 0;
  int j = 0;
  int axis_ij = 0;
  int axis_ji = 0;
  double c_ij = 0;
  double c_ji = 0;
};

/// The outward normal of a face is `sign` times an axis.
struct Face {
  int axis = 0;
  int sign = 0;
  std::array<int, node_count(Shape::quadrilateral, max_degree(Shape::hexahedron))> nodes{};
};

constexpr int edge_count(Shape shape, int degree) {
  const int dim = dimension(shape);
  if (is_simplex(shape)) return dim * (dim + 1) / 2 * node_count(shape, degree - 1);
  return dim * degree * node_count(face_shape(shape), degree);
}

/// The compact stencil of a reference cell, known at compile time.
struct Graph {
  std::array<Edge, edge_count(Shape::hexahedron, max_degree(Shape::hexahedron))> edges{};
  std::array<Face, face_count(Shape::hexahedron)> faces{};
};

/// The place of a node in `lattice`.
constexpr int node_number(Shape shape, int degree, const Index& at) {
  if (!is_simplex(shape)) return at[0] + (degree + 1) * (at[1] + (degree + 1) * at[2]);
  const int layer = degree - at[2];
  return node_count(Shape::tetrahedron, degree) - node_count(Shape::tetrahedron, layer) +
         node_count(Shape::triangle, layer) - node_count(Shape::triangle, layer - at[1]) + at[0];
}

namespace detail {

/// With barycentric indices a, the entry for the neighbour a - e_l + e_k is m a_l grad(lambda_k).
/// On a box the same holds along each grid line.
constexpr void add_edges(Shape shape, int degree, const Index& at, Graph& graph, int& count) {
  const int dim = dimension(shape);
  const double m = reference_measure(shape) / node_count(shape, degree);
  const int i = node_number(shape, degree, at);
  for (int k = 0; k < dim; ++k) {
    Index next = at;
    ++next[k];
    const int rest = degree - (is_simplex(shape) ? at[0] + at[1] + at[2] : at[k]);
    if (rest > 0 && is_simplex(shape))
      graph.edges[count++] = {i, node_number(shape, degree, next), k, dim, m * rest, m * next[k]};
    else if (rest > 0)
      graph.edges[count++] = {i, node_number(shape, degree, next), k, k, m * rest, -m * next[k]};
    for (int l = 0; is_simplex(shape) && l < k; ++l) {
      Index across = next;
      if (--across[l] >= 0)
        graph.edges[count++] = {i, node_number(shape, degree, across), k, l, m * at[l], m * next[k]};
    }
  }
}

constexpr bool on_face(Shape shape, int degree, const Index& at, int face) {
  if (!is_simplex(shape)) return at[face / 2] == face % 2 * degree;
  return face < dimension(shape) ? at[face] == 0 : at[0] + at[1] + at[2] == degree;
}

}  // namespace detail

constexpr Graph make_graph(Shape shape, int degree) {
  const int dim = dimension(shape);
  Graph graph;
  int edges = 0;
  std::array<int, 6> filled{};
  for (int k = 0; k <= (dim > 2 ? degree : 0); ++k) {
    for (int j = 0; j <= (dim > 1 ? degree : 0); ++j) {
      for (int i = 0; i <= (is_simplex(shape) ? degree - j - k : degree); ++i) {
        detail::add_edges(shape, degree, {i, j, k}, graph, edges);
        for (int f = 0; f < face_count(shape); ++f)
          if (detail::on_face(shape, degree, {i, j, k}, f))
            graph.faces[f].nodes[filled[f]++] = node_number(shape, degree, {i, j, k});
      }
    }
  }
  for (int f = 0; f < face_count(shape); ++f) {
    graph.faces[f].axis = is_simplex(shape) ? f : f / 2;
    graph.faces[f].sign = is_simplex(shape) || f % 2 == 0 ? -1 : 1;
  }
  return graph;
}

}  // namespace subcell
