#include "mesh/file/model.hpp"

#include <cmath>

#include "element/bernstein.hpp"

namespace subcell {

int derive_node(MeshModel& model, const std::vector<std::pair<int, double>>& terms) {
  if (terms.size() == 1) return terms[0].first;
  const Point origin = model.positions[terms[0].first];
  Point x{};
  for (const auto& [node, weight] : terms)
    for (int k = 0; k < 3; ++k) x[k] += weight * (model.positions[node][k] - origin[k]);
  model.positions.push_back({origin[0] + x[0], origin[1] + x[1], origin[2] + x[2]});
  model.derived.terms.insert(model.derived.terms.end(), terms.begin(), terms.end());
  model.derived.ends.push_back(model.derived.terms.size());
  return static_cast<int>(model.positions.size()) - 1;
}

void add_element(std::vector<ModelElements>& all, Shape shape, const Loop& vertices, int tag, int origin) {
  auto own = std::find_if(all.begin(), all.end(), [&](const ModelElements& elements) {
    return elements.shape == shape && elements.order == 1 && !elements.pyramid;
  });
  if (own == all.end()) own = all.insert(own, ModelElements{{0, shape, 1, vertex_count(shape)}});
  own->nodes.insert(own->nodes.end(), vertices.begin(), vertices.end());
  own->tags.push_back(tag);
  own->origins.push_back(origin);
}

void copy_element(const ModelElements& from, int element, ModelElements& to) {
  to.nodes.insert(to.nodes.end(), from.element(element), from.element(element + 1));
  to.tags.push_back(from.tags[element]);
  to.origins.push_back(from.origins[element]);
}

Loop without_repeats(Loop loop) {
  loop.erase(std::unique(loop.begin(), loop.end()), loop.end());
  if (loop.size() > 1 && loop.front() == loop.back()) loop.pop_back();
  return loop;
}

bool is_collapsed(const ModelElements& cells, int cell) {
  const int* nodes = cells.element(cell);
  const auto& edges = entities(cells.shape, 1);
  return std::any_of(edges.begin(), edges.end(), [&](const std::vector<int>& edge) {
    return nodes[cells.vertex_node(edge[0])] == nodes[cells.vertex_node(edge[1])];
  });
}

std::vector<Loop> face_loops(const ModelElements& cells, int cell) {
  const int dim = dimension(cells.shape);
  std::vector<Loop> loops;
  loops.reserve(face_count(cells.shape));
  for (Loop loop : entities(cells.shape, dim - 1)) {
    if (loop.size() == 4) std::swap(loop[2], loop[3]);
    for (int& vertex : loop) vertex = cells.element(cell)[cells.vertex_node(vertex)];
    loop = without_repeats(std::move(loop));
    if (std::ssize(loop) >= dim) loops.push_back(std::move(loop));
  }
  return loops;
}

std::vector<Polytope> grouped_faces(const MeshModel& model) {
  std::vector<Polytope> all = model.polygons;
  for (const ModelElements& faces : model.faces)
    for (int f = 0; f < faces.size(); ++f)
      all.push_back({{Loop(faces.element(f), faces.element(f) + vertex_count(faces.shape))},
                     faces.tags[f],
                     faces.origins[f]});
  return all;
}

// The shape functions' values are fractions whose denominators are powers of 2 and 3: restoring them removes
// the round-off of the file's library, so that neighbours match.
Table to_control_points(const ModelElements& cells, int degree) {
  const std::vector<Point> points = control_points(cells.shape, cells.order);
  Table values(static_cast<int>(points.size()), cells.node_count);
  constexpr double denominator = 4096.0 * 729;
  for (int i = 0; i < values.rows(); ++i) {
    for (int j = 0; j < values.columns(); ++j) {
      const double value =
          cells.order > 1 ? cells.basis[i * cells.node_count + j] : cells.vertex_node(i) == j;
      const double fraction = std::round(value * denominator) / denominator;
      values(i, j) = std::abs(fraction - value) < 1e-10 ? fraction : value;
    }
  }
  Table own = solve(basis_values(cells.shape, cells.order, points), values);
  if (cells.order == degree) return own;
  const std::vector<Point> more = control_points(cells.shape, degree);
  return solve(basis_values(cells.shape, degree, more), basis_values(cells.shape, cells.order, more) * own);
}

}  // namespace subcell
