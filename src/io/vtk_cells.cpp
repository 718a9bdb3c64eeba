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

/// VTK goes round the triangle for the vertices, the edges and the sides of a prism. The inner nodes of a
/// triangle come row by row.
Nodes prism_nodes(int n) {
  const Nodes corners{{0, 0, 0}, {n, 0, 0}, {0, n, 0}};
  Nodes rim;
  for (int e = 0; e < 3; ++e)
    for (int s = 1; s < n; ++s) rim.push_back(moved(corners[e], {corners[(e + 1) % 3]}, s, n));
  Nodes inner = lattice(Shape::triangle, n);
  std::erase_if(inner, [n](const Index& at) { return at[0] == 0 || at[1] == 0 || at[0] + at[1] == n; });
  Nodes nodes;
  const auto add = [&](std::span<const Index> plan, int first, int last, int step) {
    for (int k = first; k <= last; k += step)
      for (const Index& at : plan) nodes.push_back({at[0], at[1], k});
  };
  add(corners, 0, n, n);
  add(rim, 0, n, n);
  for (const Index& corner : corners) add({&corner, 1}, 1, n - 1, 1);
  add(inner, 0, n, n);
  for (int e = 0; e < 3; ++e) add(std::span(rim).subspan(e * (n - 1), n - 1), 1, n - 1, 1);
  add(inner, 1, n - 1, 1);
  // A linear wedge is positive if its first triangle faces away from the second.
  if (n == 1)
    for (Index& node : nodes) std::swap(node[0], node[1]);
  return nodes;
}

}  // namespace

std::uint8_t vtk_type(Shape shape, int degree) {
  constexpr std::array<std::uint8_t, 7> linear{1, 3, 5, 9, 10, 12, 13};
  constexpr std::array<std::uint8_t, 7> bezier{1, 75, 76, 77, 78, 79, 80};
  return (degree == 1 ? linear : bezier)[static_cast<int>(shape)];
}

std::vector<int> vtk_order(Shape shape, int degree) {
  Nodes nodes;
  if (is_simplex(shape)) {
    Nodes vertices{{0, 0, 0}, {degree, 0, 0}, {0, degree, 0}, {0, 0, degree}};
    vertices.resize(vertex_count(shape));
    add_simplex(vertices, degree, nodes);
  } else {
    nodes = is_box(shape) ? box_nodes(shape, degree) : prism_nodes(degree);
  }
  const Nodes ours = lattice(shape, degree);
  std::vector<int> order;
  for (const Index& node : nodes) order.push_back(index_of(ours, node));
  return order;
}

}  // namespace subcell
