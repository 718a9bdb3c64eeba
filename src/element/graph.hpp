#pragma once

#include <array>

#include "element/shape.hpp"

namespace subcell {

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
  int count = 0;
  for (const Factor& factor : factors(shape)) {
    const int dim = factor.dimension();
    const int copies = node_count(shape, degree) / simplex_node_count(dim, degree);
    count += copies * dim * (dim + 1) / 2 * simplex_node_count(dim, degree - 1);
  }
  return count;
}

/// The compact stencil of a reference cell, known at compile time.
struct Graph {
  std::array<Edge, edge_count(Shape::hexahedron, max_degree(Shape::hexahedron))> edges{};
  std::array<Face, face_count(Shape::hexahedron)> faces{};
  /// On a simplex, the corners of the subcell of each node of one degree less: the nodes whose index is
  /// higher by one in each direction, and last the node of the same index. A derivative's coefficients are
  /// differences of the values at these corners.
  std::array<std::array<int, 4>, node_count(Shape::triangle, max_degree(Shape::triangle) - 1)> subcells{};
  /// For each node, one over the number of its edges.
  std::array<double, node_count(Shape::hexahedron, max_degree(Shape::hexahedron))> shares{};
};

/// Builds the stencil. With barycentric indices a, the lumped gradient's entry for the neighbour
/// a - e_l + e_k is m a_l grad(lambda_k), where k and l belong to one factor.
constexpr Graph make_graph(Shape shape, int degree) {
  const double m = reference_measure(shape) / node_count(shape, degree);
  Graph graph;
  int edges = 0;
  std::array<int, face_count(Shape::hexahedron)> filled{};
  for_each_node(shape, degree, [&](const Index& at) {
    const int i = node_number(shape, degree, at);
    for (int f = 0; f < face_count(shape); ++f) {
      const Barycentric up = barycentric(shape, f);
      graph.faces[f].axis = up.axis;
      graph.faces[f].sign = -up.sign;
      if (up.at(at, degree) == 0) graph.faces[f].nodes[filled[f]++] = i;
      if (!up.factor.has(up.direction)) continue;
      // Each pair once: towards the last coordinate, and then towards those before this one.
      const int first = f - (up.direction - up.factor.first);
      for (int g = first - 1; g < f; ++g) {
        const Barycentric down = barycentric(shape, g < first ? first + up.factor.dimension() : g);
        if (down.at(at, degree) == 0) continue;
        Index next = at;
        ++next[up.direction];
        if (g >= first) --next[down.direction];
        graph.edges[edges++] = {
            i,         node_number(shape, degree, next), up.axis,
            down.axis, m * down.at(at, degree),          down.sign * m * next[up.direction]};
      }
    }
  });
  if (is_simplex(shape)) {
    for_each_node(shape, degree - 1, [&](const Index& at) {
      for (int k = 0; k <= dimension(shape); ++k) {
        Index corner = at;
        if (k < dimension(shape)) ++corner[k];
        graph.subcells[node_number(shape, degree - 1, at)][k] = node_number(shape, degree, corner);
      }
    });
  }
  for (int e = 0; e < edges; ++e)
    for (const int end : {graph.edges[e].i, graph.edges[e].j}) ++graph.shares[end];
  for (int i = 0; i < node_count(shape, degree); ++i) graph.shares[i] = 1 / graph.shares[i];
  return graph;
}

}  // namespace subcell
