#include "mesh/file/split.hpp"

#include <fmt/format.h>

#include <optional>

#include "element/bernstein.hpp"
#include "mesh/file/cones.hpp"
#include "mesh/indices.hpp"

namespace subcell {
namespace {

/// The tetrahedra of the curved cells of one type. Their nodes lie on their cell's map.
class CurvedParts {
 public:
  explicit CurvedParts(const ModelElements& cells)
      : parts{{0, Shape::tetrahedron, cells.order, node_count(Shape::tetrahedron, cells.order)}},
        cells_(cells),
        basis_(cells.shape, cells.order),
        to_control_(to_control_points(cells, cells.order)),
        corners_(control_points(cells.shape, 1)) {
    const std::vector<Point> points = control_points(Shape::tetrahedron, cells.order);
    std::vector<int> order = corner_nodes(Shape::tetrahedron, cells.order);
    for (int node = 0; node < parts.node_count; ++node)
      if (index_of(order, node) < 0) order.push_back(node);
    parts.basis.resize(order.size() * order.size());
    for (std::size_t n = 0; n < order.size(); ++n) {
      const Point& xi = points[order[n]];
      weights_.push_back({1 - xi[0] - xi[1] - xi[2], xi[0], xi[1], xi[2]});
      parts.basis[order[n] * order.size() + n] = 1;
    }
  }

  void add(MeshModel& model, int cell, const Cone& cone) {
    const int apex = node_at(model, cell, cone.apex);
    for (const Triangle& base : cone.bases) {
      parts.nodes.insert(parts.nodes.end(), {apex, base[0], base[1], base[2]});
      for (std::size_t n = 4; n < weights_.size(); ++n) {
        Mixture mixture = cone.apex;
        for (auto& term : mixture) term.second *= weights_[n][0];
        for (int k = 0; k < 3; ++k) mixture.emplace_back(base[k], weights_[n][k + 1]);
        parts.nodes.push_back(node_at(model, cell, mixture));
      }
      parts.tags.push_back(cells_.tags[cell]);
      parts.origins.push_back(cells_.origins[cell]);
    }
  }

  ModelElements parts;

 private:
  /// The node at a mixture of a cell's vertices.
  int node_at(MeshModel& model, int cell, const Mixture& vertices) {
    const int* nodes = cells_.element(cell);
    Point xi{};
    for (const auto& [node, weight] : vertices) {
      int v = 0;
      while (nodes[cells_.vertex_node(v)] != node) ++v;
      for (int k = 0; k < 3; ++k) xi[k] += weight * corners_[v][k];
    }
    for (int k = 0; cells_.pyramid && xi[2] < 1 && k < 2; ++k) xi[k] /= 1 - xi[2];
    const std::vector<double>& phi = basis_(xi);
    Mixture terms;
    for (int n = 0; n < cells_.node_count; ++n) {
      double weight = 0;
      for (int j = 0; j < to_control_.rows(); ++j) weight += phi[j] * to_control_(j, n);
      if (std::abs(weight) > 1e-11) terms.emplace_back(nodes[n], weight);
    }
    return derive_node(model, terms);
  }

  const ModelElements& cells_;
  BasisAtPoint basis_;
  Table to_control_;
  std::vector<Point> corners_;
  std::vector<std::array<double, 4>> weights_;  ///< of a part's vertices, at each of its nodes
};

bool may_need_splits(const MeshModel& model) {
  for (const ModelElements& cells : model.cells) {
    if (cells.shape != model.cells[0].shape) return true;
    for (int cell = 0; cells.shape != Shape::tetrahedron && cell < cells.size(); ++cell)
      if (is_collapsed(cells, cell)) return true;
  }
  return !model.polytopes.empty();
}

}  // namespace

void split_cells(MeshModel& model, const std::vector<int>& same, const std::string& source) {
  if (model.dimension == 2)
    for (const Polytope& cell : std::exchange(model.polytopes, {}))
      for (const Triangle& part : triangulate(model.positions, cell.loops[0]))
        add_element(model.cells, Shape::triangle, {part.begin(), part.end()}, cell.tag, cell.origin);
  if (model.dimension < 3 || !may_need_splits(model)) return;

  FaceCuts cuts(model, same);
  std::vector<std::vector<Loop>> surfaces;
  for (std::size_t kind = 0; kind < model.cells.size(); ++kind)
    for (int cell = 0; cell < model.cells[kind].size(); ++cell)
      if (cuts.splits(kind, cell)) surfaces.push_back(face_loops(model.cells[kind], cell));
  for (const Polytope& cell : model.polytopes) surfaces.push_back(cell.loops);
  const std::vector<Cone> cones = make_cones(model.positions, surfaces, cuts, source);
  auto next = cones.begin();
  std::vector<ModelElements> result;
  std::array<long, 2> counts{};  // of the cells that had to be split, and of those that followed
  const auto add_straight = [&](const Cone& cone, int tag, int origin) {
    const int apex = derive_node(model, cone.apex);
    for (const Triangle& base : cone.bases)
      add_element(result, Shape::tetrahedron, {apex, base[0], base[1], base[2]}, tag, origin);
  };
  for (std::size_t kind = 0; kind < model.cells.size(); ++kind) {
    const ModelElements& cells = model.cells[kind];
    ModelElements kept{static_cast<const ElementType&>(cells), {}, {}, {}, cells.basis};
    std::optional<CurvedParts> curved;
    for (int cell = 0; cell < cells.size(); ++cell) {
      if (!cuts.splits(kind, cell)) {
        copy_element(cells, cell, kept);
        continue;
      }
      ++counts[is_collapsed(cells, cell) ? 0 : 1];
      const Cone& cone = *next++;
      if (cells.order == 1) add_straight(cone, cells.tags[cell], cells.origins[cell]);
      if (cells.order > 1) (curved ? *curved : curved.emplace(cells)).add(model, cell, cone);
    }
    if (kept.size() > 0) result.push_back(std::move(kept));
    if (curved) result.push_back(std::move(curved->parts));
  }
  for (const Polytope& cell : std::exchange(model.polytopes, {})) {
    ++counts[0];
    add_straight(*next++, cell.tag, cell.origin);
  }
  model.cells = std::move(result);
  if (counts[0] + counts[1] > 0)
    model.notes.push_back(fmt::format(
        "{} pyramids or polyhedra are split into tetrahedra{}", counts[0],
        counts[1] > 0 ? fmt::format(", and {} hexahedra or prisms with them, so that faces match", counts[1])
                      : ""));
}

}  // namespace subcell
