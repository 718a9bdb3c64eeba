#include "mesh/file/split.hpp"

#include <fmt/format.h>

#include <set>

#include "element/bernstein.hpp"
#include "mesh/file/face_cuts.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A point as weights on some nodes.
using Mixture = std::vector<std::pair<int, double>>;

Point place_of(const std::vector<Point>& x, const Mixture& mixture) {
  Point place{};
  for (const auto& [node, weight] : mixture)
    for (int k = 0; k < 3; ++k) place[k] += weight * x[node][k];
  return place;
}

/// A cell as tetrahedra that join triangles of its surface to one point.
struct Cone {
  Mixture apex;
  std::vector<Triangle> bases;
};

/// Turns the triangles of each face so that they agree with their neighbours', and all face outwards.
void face_outwards(const std::vector<Point>& x, std::vector<std::vector<Triangle>>& faces) {
  std::set<std::pair<int, int>> edges;
  const auto turn = [](std::vector<Triangle>& face) {
    for (Triangle& t : face) std::swap(t[1], t[2]);
  };
  const auto shares = [&](const std::vector<Triangle>& face, bool same_way) {
    return std::any_of(face.begin(), face.end(), [&](const Triangle& t) {
      const auto has = [&](int a, int b) {
        return edges.contains(same_way ? std::pair(a, b) : std::pair(b, a));
      };
      return has(t[0], t[1]) || has(t[1], t[2]) || has(t[2], t[0]);
    });
  };
  double volume = 0;
  for (auto face = faces.begin(); face != faces.end(); ++face) {
    const auto next = std::find_if(
        face, faces.end(), [&](const auto& other) { return shares(other, false) || shares(other, true); });
    if (next != faces.end()) std::iter_swap(face, next);
    if (shares(*face, true)) turn(*face);
    for (const Triangle& t : *face) {
      edges.insert({{t[0], t[1]}, {t[1], t[2]}, {t[2], t[0]}});
      volume += cone_volume(x, t, x[faces[0][0][0]]);
    }
  }
  if (volume < 0) std::for_each(faces.begin(), faces.end(), turn);
}

/// The least volume of a cone's tetrahedra, over their mean.
double evenness(const std::vector<Point>& x, const Cone& cone) {
  const Point apex = place_of(x, cone.apex);
  double least = infinity;
  double sum = 0;
  for (const Triangle& base : cone.bases) {
    least = std::min(least, cone_volume(x, base, apex));
    sum += cone_volume(x, base, apex);
  }
  return sum > 0 ? least / sum * static_cast<double>(cone.bases.size()) : -infinity;
}

/// A cell that is not convex may hide faces from its middle. The apex then moves towards the vertices that
/// help.
Cone cone_from_inside(const std::vector<Point>& x, const std::vector<std::vector<Triangle>>& faces,
                      const Loop& vertices) {
  Cone cone;
  for (const int node : vertices) cone.apex.emplace_back(node, 1.0 / static_cast<double>(vertices.size()));
  for (const std::vector<Triangle>& face : faces)
    cone.bases.insert(cone.bases.end(), face.begin(), face.end());
  for (double step = 0.3; step > 1e-3 && evenness(x, cone) < 0.02;) {
    const double before = evenness(x, cone);
    for (std::size_t k = 0; k < 2 * vertices.size(); ++k) {
      Cone trial = cone;
      const double share = k % 2 == 0 ? step : -step;
      for (auto& term : trial.apex) term.second *= 1 - share;
      trial.apex[k / 2].second += share;
      if (evenness(x, trial) > evenness(x, cone)) cone = trial;
    }
    step *= evenness(x, cone) > before ? 0.9 : 0.5;
  }
  return cone;
}

/// From a vertex at which all its faces are cut, if that gives sound tetrahedra, or else from a new node.
Cone cone_of(const std::vector<Point>& x, const std::vector<Loop>& loops, FaceCuts& cuts) {
  std::vector<std::vector<Triangle>> faces;
  Loop vertices;
  for (const Loop& loop : loops) {
    faces.push_back(cuts.triangles(loop));
    vertices.insert(vertices.end(), loop.begin(), loop.end());
  }
  face_outwards(x, faces);
  std::sort(vertices.begin(), vertices.end(),
            [&](int a, int b) { return cuts.before(a, b) || (!cuts.before(b, a) && a < b); });
  vertices = without_repeats(vertices);
  for (const int apex : vertices) {
    const auto has_apex = [&](const Triangle& t) { return t[0] == apex || t[1] == apex || t[2] == apex; };
    Cone cone{{{apex, 1}}, {}};
    bool cut_from_apex = true;
    for (const std::vector<Triangle>& face : faces) {
      if (std::none_of(face.begin(), face.end(), has_apex))
        cone.bases.insert(cone.bases.end(), face.begin(), face.end());
      else
        cut_from_apex = cut_from_apex && std::all_of(face.begin(), face.end(), has_apex);
    }
    if (cut_from_apex && evenness(x, cone) > 0.1) return cone;
  }
  return cone_from_inside(x, faces, vertices);
}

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

[[noreturn]] void refuse_as_flat(const std::string& source, const MeshModel& model, int node) {
  throw InputError(
      fmt::format("{}: the cell with a corner at {} is degenerate: it has no volume. Mesh that region again",
                  source, describe(model.positions[node], 3)));
}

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
      const std::vector<Loop> loops = face_loops(cells, cell);
      if (loops.size() < 4) refuse_as_flat(source, model, cells.element(cell)[0]);
      const Cone cone = cone_of(model.positions, loops, cuts);
      if (cells.order == 1) add_straight(cone, cells.tags[cell], cells.origins[cell]);
      if (cells.order > 1) (curved ? *curved : curved.emplace(cells)).add(model, cell, cone);
    }
    if (kept.size() > 0) result.push_back(std::move(kept));
    if (curved) result.push_back(std::move(curved->parts));
  }
  for (const Polytope& cell : std::exchange(model.polytopes, {})) {
    ++counts[0];
    if (cell.loops.size() < 4) refuse_as_flat(source, model, cell.loops[0][0]);
    add_straight(cone_of(model.positions, cell.loops, cuts), cell.tag, cell.origin);
  }
  model.cells = std::move(result);
  if (counts[0] + counts[1] > 0)
    model.notes.push_back(fmt::format(
        "{} pyramids or polyhedra are split into tetrahedra{}", counts[0],
        counts[1] > 0 ? fmt::format(", and {} hexahedra or prisms with them, so that faces match", counts[1])
                      : ""));
}

}  // namespace subcell
