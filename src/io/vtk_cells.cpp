// VTK lists a cell's vertices, then the inner nodes of its edges, of its faces and of itself.

#include "io/vtk_cells.hpp"

#include "mesh/indices.hpp"

namespace subcell {
namespace {

using Nodes = std::vector<Index>;

/// `from`, moved by `steps` along each edge to the vertices `to`. Edges are n steps long.
Index moved(const Index& from, const Nodes& to, int steps, int n) {
  Index node = from;
  for (const Index& end : to)
    for (int k = 0; k < 3; ++k) node[k] += (end[k] - from[k]) / n * steps;
  return node;
}

void add_simplex(const Nodes& v, int n, Nodes& nodes);

/// The inner nodes of a simplex make a smaller simplex.
void add_interior(const Nodes& v, int n, Nodes& nodes) {
  const int inner = n - static_cast<int>(v.size());
  if (inner < 0) return;
  Nodes corners;
  for (const Index& vertex : v) corners.push_back(moved(vertex, v, 1, n));
  add_simplex(corners, inner, nodes);
}

void add_simplex(const Nodes& v, int n, Nodes& nodes) {
  constexpr std::array<std::array<int, 2>, 6> edges{{{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}}};
  constexpr std::array<std::array<int, 3>, 4> faces{{{0, 1, 3}, {2, 3, 1}, {0, 3, 2}, {0, 2, 1}}};
  if (n == 0) return nodes.push_back(v[0]);
  const bool solid = v.size() == 4;
  nodes.insert(nodes.end(), v.begin(), v.end());
  for (int e = 0; e < (solid ? 6 : 3); ++e)
    for (int s = 1; s < n; ++s) nodes.push_back(moved(v[edges[e][0]], {v[edges[e][1]]}, s, n));
  if (solid)
    for (const auto& [a, b, c] : faces) add_interior({v[a], v[b], v[c]}, n, nodes);
  add_interior(v, n, nodes);
}

/// Each entity of a box is a word with a letter for each direction: at 0, at 1, or in between (*).
Nodes box_nodes(Shape shape, int n) {
  constexpr std::array<const char*, 27> entities{
      "000", "100", "110", "010", "001", "101", "111", "011", "*00", "1*0", "*10", "0*0", "*01", "1*1",
      "*11", "0*1", "00*", "10*", "11*", "01*", "0**", "1**", "*0*", "*1*", "**0", "**1", "***"};
  const auto letter = [n](int i) { return i == 0 ? '0' : (i == n ? '1' : '*'); };
  Nodes nodes;
  for (const char* word : entities)
    for (const Index& node : lattice(shape, n))
      if (letter(node[0]) == word[0] && letter(node[1]) == word[1] && letter(node[2]) == word[2])
        nodes.push_back(node);
  return nodes;
}

}  // namespace

std::uint8_t vtk_type(Shape shape, int degree) {
  constexpr std::array<std::uint8_t, 6> linear{1, 3, 5, 9, 10, 12};
  constexpr std::array<std::uint8_t, 6> bezier{1, 75, 76, 77, 78, 79};
  return (degree == 1 ? linear : bezier)[static_cast<int>(shape)];
}

std::vector<int> vtk_order(Shape shape, int degree) {
  Nodes nodes;
  if (is_simplex(shape)) {
    Nodes vertices{{0, 0, 0}, {degree, 0, 0}, {0, degree, 0}, {0, 0, degree}};
    vertices.resize(vertex_count(shape));
    add_simplex(vertices, degree, nodes);
  } else {
    nodes = box_nodes(shape, degree);
  }
  const Nodes ours = lattice(shape, degree);
  std::vector<int> order;
  for (const Index& node : nodes) order.push_back(index_of(ours, node));
  return order;
}

}  // namespace subcell
