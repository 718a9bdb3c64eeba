#include "mesh/file/flatten.hpp"

#include <fmt/format.h>

#include <optional>

#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Calls `visit(loops, tag, origin)` for each cell, until it returns false. Returns whether it never did.
template <class Visit>
bool all_cells(const MeshModel& model, Visit visit) {
  for (const ModelElements& cells : model.cells)
    for (int cell = 0; cell < cells.size(); ++cell)
      if (!visit(face_loops(cells, cell), cells.tags[cell], cells.origins[cell])) return false;
  return std::all_of(model.polytopes.begin(), model.polytopes.end(), [&](const Polytope& cell) {
    return model.dimension == 3 && visit(cell.loops, cell.tag, cell.origin);
  });
}

std::array<Range, 3> extent_of(const MeshModel& model) {
  std::array<Range, 3> box{empty_range, empty_range, empty_range};
  const auto add = [&](const std::vector<int>& nodes) {
    for (const int node : nodes)
      for (int k = 0; k < 3; ++k) box[k] = hull(box[k], {model.positions[node][k], model.positions[node][k]});
  };
  for (const ModelElements& cells : model.cells) add(cells.nodes);
  for (const Polytope& cell : model.polytopes) std::for_each(cell.loops.begin(), cell.loops.end(), add);
  return box;
}

/// The two planes across an axis that bound a mesh.
class Layer {
 public:
  Layer(const MeshModel& model, int axis, Range planes) : x_(model.positions), axis_(axis), planes_(planes) {}

  /// The vertices of a loop that lie on the lower plane, or on the upper.
  Loop on_plane(Loop loop, bool upper) const {
    const double level = upper ? planes_.high : planes_.low;
    std::erase_if(loop, [&](int node) {
      return !(std::abs(x_[node][axis_] - level) < 1e-3 * (planes_.high - planes_.low));
    });
    return loop;
  }

  /// The lower face of a cell that reaches straight from one plane to the other. Records in `above` the node
  /// above each of that face's nodes.
  std::optional<Loop> base(const std::vector<Loop>& faces, std::vector<int>& above) const {
    std::array<const Loop*, 2> ends{};
    for (const Loop& face : faces) {
      const std::array counts{on_plane(face, false).size(), on_plane(face, true).size()};
      if (counts[0] + counts[1] != face.size()) return std::nullopt;
      for (const int side : {0, 1})
        if (counts[side] == face.size() && std::exchange(ends[side], &face) != nullptr) return std::nullopt;
    }
    if (ends[0] == nullptr || ends[1] == nullptr || ends[0]->size() != ends[1]->size()) return std::nullopt;
    for (const int node : *ends[0]) {
      const auto nearer = [&](int a, int b) { return aside(node, a) < aside(node, b); };
      above[node] = *std::min_element(ends[1]->begin(), ends[1]->end(), nearer);
      if (aside(node, above[node]) >
          1e-3 * aside(node, *std::max_element(ends[1]->begin(), ends[1]->end(), nearer)))
        return std::nullopt;
    }
    return *ends[0];
  }

 private:
  double aside(int a, int b) const {
    Point offset = difference(x_[a], x_[b]);
    offset[axis_] = 0;
    return norm(offset);
  }

  const std::vector<Point>& x_;
  int axis_;
  Range planes_;
};

bool flatten_along(MeshModel& model, int axis, Range planes, bool over_groups,
                   const std::function<bool(int)>& flows_along) {
  const Layer layer(model, axis, planes);
  std::vector<int> above(model.positions.size(), -1);
  std::vector<Polytope> bases;
  const bool is_layer = all_cells(model, [&](const std::vector<Loop>& faces, int tag, int origin) {
    const std::optional<Loop> base = layer.base(faces, above);
    if (base) bases.push_back({{*base}, tag, origin});
    return base.has_value();
  });
  if (!is_layer || flows_along(axis)) return false;
  std::vector<Polytope> sides;
  for (const Polytope& face : grouped_faces(model)) {
    const Loop lower = layer.on_plane(face.loops[0], false);
    const bool side = !lower.empty() && lower.size() < face.loops[0].size();
    if (!side && !over_groups) return false;
    if (side && std::ssize(lower) == model.dimension - 1 &&
        std::all_of(lower.begin(), lower.end(), [&](int node) { return above[node] >= 0; }))
      sides.push_back({{lower}, face.tag, face.origin});
  }

  std::vector<int> middle(above.size());
  for (int node = 0; node < std::ssize(above); ++node) {
    if (above[node] < 0) continue;
    middle[node] = derive_node(model, {{node, 0.5}, {above[node], 0.5}});
    model.positions.back() = model.positions[node];
    model.positions.back()[axis] = (planes.low + planes.high) / 2;
  }
  model.cells = model.faces = {};
  model.polytopes = model.polygons = {};
  for (std::vector<Polytope>* all : {&bases, &sides}) {
    for (Polytope& own : *all) {
      constexpr std::array shapes{Shape::vertex, Shape::segment, Shape::triangle, Shape::quadrilateral};
      Loop& loop = own.loops[0];
      for (int& node : loop) node = middle[node];
      if (loop.size() > shapes.size())
        model.polytopes.push_back(own);
      else
        add_element(all == &bases ? model.cells : model.faces, shapes[loop.size() - 1], loop, own.tag,
                    own.origin);
    }
  }
  --model.dimension;
  for (GroupName& name : model.names) --name.dimension;
  return true;
}

}  // namespace

void flatten(MeshModel& model, const std::function<bool(int axis)>& flows_along) {
  if (model.dimension < 3 || model.degree > 1) return;
  const std::array<Range, 3> box = extent_of(model);
  std::string kept = "xyz";
  for (const bool over_groups : {false, true, false})
    for (int axis = 2; axis >= 0 && model.dimension > (over_groups ? 2 : 1); --axis)
      if (kept.find("xyz"[axis]) != std::string::npos &&
          flatten_along(model, axis, box[axis], over_groups, flows_along))
        std::erase(kept, "xyz"[axis]);
  if (model.dimension == 3) return;
  model.geometry_dimension = model.dimension;
  model.notes.push_back(flattening_note(model.dimension, kept));
}

std::string flattening_note(int dimension, const std::string& axes) {
  return dimension == 2 ? fmt::format(
                              "the mesh is one cell thick, so it is solved in 2D, in {} and {}: "
                              "masses and fluxes are for unit depth",
                              axes[0], axes[1])
                        : fmt::format(
                              "the mesh is one row of cells, so it is solved in 1D, along {}: "
                              "masses and fluxes are for unit area",
                              axes[0]);
}

Embedding embed(MeshModel& model, const std::string& source) {
  if (model.dimension == 3) return {};
  const std::array<Range, 3> box = extent_of(model);
  const auto width = [&](int k) { return box[k].high - box[k].low; };
  const double size = std::hypot(width(0), width(1), width(2));
  Embedding embedding;
  std::array<int, 3>& axes = embedding.axes;
  std::stable_sort(axes.begin(), axes.end(), [&](int a, int b) { return width(a) > width(b); });
  const bool line = model.dimension == 1;
  if (width(axes[model.dimension]) > 1e-7 * size)
    throw InputError(fmt::format(
        "{}: {}. If it is the boundary of the domain, then no {}", source,
        line ? "it has only lines, and a 1D mesh must be parallel to an axis"
             : "it is a surface in 3D, not parallel to the x-y plane, the x-z or the y-z plane as a 2D mesh "
               "must be",
        line ? "surface was saved: add a Physical Surface" : "volume was saved: add a Physical Volume"));
  std::sort(axes.begin(), axes.begin() + model.dimension);
  std::sort(axes.begin() + model.dimension, axes.end());
  for (int k = model.dimension; k < 3; ++k) embedding.offset[k] = box[axes[k]].low;

  for (Point& x : model.positions)
    x = {x[axes[0]], x[axes[1]] - embedding.offset[1], x[axes[2]] - embedding.offset[2]};
  for (GmshLink& link : model.links) {
    const std::vector<double> affine = link.affine;
    const auto old = [&](std::size_t k) { return k < 3 ? axes[k] : 3; };
    for (std::size_t k = 0; k < affine.size(); ++k) link.affine[k] = affine[4 * old(k / 4) + old(k % 4)];
  }
  return embedding;
}

}  // namespace subcell
