#include "mesh/gmsh/periodic.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A link with its nodes as indices, and the motion that takes each original to its copy.
struct Seam {
  const GmshLink* link = nullptr;
  std::map<int, int> originals;  ///< from each copy to its original
  Jacobian rows = identity_jacobian;
  Point shift{};
  bool motion_known = false;

  Point image(const Point& x) const {
    return {dot(rows[0], x) + shift[0], dot(rows[1], x) + shift[1], dot(rows[2], x) + shift[2]};
  }
  bool translation() const { return motion_known && rows[0][0] + rows[1][1] + rows[2][2] > 3 - 1e-12; }
};

bool motion_fits(const Seam& seam, const std::vector<Point>& x) {
  double gap = 0;
  double miss = 0;
  for (const auto& [copy, original] : seam.originals) {
    gap = std::max(gap, distance(x[copy], x[original]));
    miss += distance(x[copy], seam.image(x[original])) / static_cast<double>(seam.originals.size());
  }
  return miss <= 1e-6 * gap;
}

/// Sets the shift that takes the first original to its copy.
void fit_shift(Seam& seam, const std::vector<Point>& x) {
  const auto [copy, original] = *seam.originals.begin();
  seam.shift = {};
  seam.shift = difference(x[copy], seam.image(x[original]));
}

/// The file's own transformation is tried first, both ways, as old versions wrote its inverse. Then its
/// rotation is tried with another shift, since Mesh.ScalingFactor scales the nodes alone, and last a plain
/// shift.
void find_motion(Seam& seam, const std::vector<Point>& x) {
  const std::vector<double>& affine = seam.link->affine;
  Seam trial = seam;
  for (int attempt = 0; attempt < 3 && affine.size() == 16; ++attempt) {
    for (std::size_t k = 0; k < 3; ++k) {
      trial.rows[k] = {affine[4 * k], affine[4 * k + 1], affine[4 * k + 2]};
      trial.shift[k] = affine[4 * k + 3];
    }
    trial.originals = seam.originals;
    if (attempt == 1) {
      trial.originals.clear();
      for (const auto& [copy, original] : seam.originals) trial.originals[original] = copy;
    }
    if (attempt == 2) fit_shift(trial, x);
    trial.motion_known = motion_fits(trial, x);
    if (trial.motion_known) {
      seam = trial;
      return;
    }
  }
  fit_shift(seam, x);
  seam.motion_known = motion_fits(seam, x);
}

/// A pair may name nodes that were not saved, if no cell has them.
std::vector<Seam> seams_of(const MeshModel& model) {
  std::vector<Seam> seams;
  for (const GmshLink& link : model.links) {
    Seam seam;
    seam.link = &link;
    for (const auto& [copy, original] : link.pairs)
      if (model.node(copy) >= 0 && model.node(original) >= 0)
        seam.originals[model.node(copy)] = model.node(original);
    if (seam.originals.empty()) continue;
    find_motion(seam, model.positions);
    seams.push_back(std::move(seam));
  }
  return seams;
}

using FaceNodes = std::map<Corners, std::vector<int>>;

/// The nodes of a curved cell whose shape functions do not vanish on a face.
std::vector<int> nodes_on_face(const ModelElements& cells, int face) {
  const std::vector<int> points = face_nodes(cells.shape, cells.order, face);
  if (cells.order == 1) return {};
  std::vector<int> nodes;
  for (int n = 0; n < cells.node_count; ++n)
    if (std::any_of(points.begin(), points.end(),
                    [&](int p) { return std::abs(cells.basis[p * cells.node_count + n]) > 1e-8; }))
      nodes.push_back(n);
  return nodes;
}

std::vector<bool> nodes_on_seams(const MeshModel& model, const std::vector<Seam>& seams) {
  std::vector<bool> on_seam(model.positions.size());
  for (const Seam& seam : seams)
    for (const auto& [copy, original] : seam.originals) on_seam[copy] = on_seam[original] = true;
  return on_seam;
}

/// The originals of a face's vertices, with -2 for one that is not a copy.
Corners originals_of(const Seam& seam, Corners corners) {
  for (PetscInt& v : corners) {
    const auto pair = seam.originals.find(static_cast<int>(v));
    if (v >= 0) v = pair != seam.originals.end() ? pair->second : -2;
  }
  return corners;
}

/// All the nodes of each face whose vertices are on seams, by its sorted vertices.
FaceNodes faces_on_seams(const MeshModel& model, const std::vector<Seam>& seams) {
  const std::vector<bool> on_seam = nodes_on_seams(model, seams);
  FaceNodes faces;
  for (const ModelElements& cells : model.cells) {
    for (int f = 0; f < face_count(cells.shape); ++f) {
      const std::vector<int> local = nodes_on_face(cells, f);
      const std::vector<int>& face = entities(cells.shape, model.dimension - 1)[f];
      for (int cell = 0; cell < cells.size(); ++cell) {
        const int* nodes = cells.element(cell);
        if (!std::all_of(face.begin(), face.end(),
                         [&](int v) { return on_seam[nodes[cells.vertex_node(v)]]; }))
          continue;
        Corners corners{-1, -1, -1, -1};
        for (std::size_t i = 0; i < face.size(); ++i) corners[i] = nodes[cells.vertex_node(face[i])];
        std::vector<int>& all = faces[sorted(corners)];
        all.clear();
        for (const int i : local) all.push_back(nodes[i]);
      }
    }
  }
  return faces;
}

/// Pairs the nodes of higher order: each with the node of the original face whose image is nearest.
void pair_face_nodes(Seam& seam, const FaceNodes& faces, const std::vector<Point>& x) {
  std::map<int, int> found;
  for (const auto& [vertices, nodes] : faces) {
    const auto original = faces.find(sorted(originals_of(seam, vertices)));
    if (original == faces.end() || original->second.size() != nodes.size()) continue;
    for (const int node : nodes)
      found[node] = *std::min_element(original->second.begin(), original->second.end(), [&](int a, int b) {
        return distance(seam.image(x[a]), x[node]) < distance(seam.image(x[b]), x[node]);
      });
  }
  seam.originals.merge(found);
}

/// Whether a positive cell lies on the positive side of one of its faces, whose first vertices span it in
/// this order.
bool on_positive_side(const CellBlock& block, int cell, const Corners& face) {
  const int dim = dimension(block.shape);
  const PetscInt* nodes = cell_points(block, 0, cell);
  const std::vector<Point> corners = control_points(block.shape, 1);
  const auto xi = [&](PetscInt node) {
    return corners[std::find(nodes, nodes + corners.size(), node) - nodes];
  };
  const PetscInt inner = *std::find_if(nodes, nodes + corners.size(), [&](PetscInt node) {
    return std::find(face.begin(), face.end(), node) == face.end();
  });
  Jacobian edges = identity_jacobian;
  for (int k = 1; k <= dim; ++k) edges[k - 1] = difference(xi(k < dim ? face[k] : inner), xi(face[0]));
  return determinant(edges) > 0;
}

[[noreturn]] void refuse_as_reversed(const Mesh& draft, const GmshLink& link, const Point& place) {
  const std::string cure =
      draft.dimension == 2
          ? fmt::format(
                "If the curves run in opposite directions, write Periodic Curve{{{}}} = {{-{}}}, and if they "
                "do not, "
                "drop the sign; or give the Translate or Rotate that maps one onto the other",
                link.copy, link.original)
          : "Give a Translate or a Rotate that takes one side of the domain to the opposite one";
  throw InputError(
      fmt::format("{0}: the periodic seam of {1} {2} and {1} {3} is reversed, at {4}: it joins the domain to "
                  "its mirror image. {5}",
                  draft.source, entity_kind(draft.dimension - 1), link.copy, link.original,
                  describe(place, draft.dimension), cure));
}

/// The cell of a boundary face and the cell of its original must come to lie on opposite sides.
void check_senses(const MeshModel& model, const Mesh& draft, const std::vector<Seam>& seams) {
  const std::vector<bool> on_seam = nodes_on_seams(model, seams);
  std::map<Corners, std::pair<const CellBlock*, int>> boundary;
  for (const CellBlock& block : draft.blocks) {
    for (const std::vector<int>& face : entities(block.shape, draft.dimension - 1)) {
      for (int cell = 0; cell < block.size(); ++cell) {
        Corners corners = select(cell_points(block, 0, cell), face);
        if (std::any_of(corners.begin(), corners.end(), [&](PetscInt v) { return v >= 0 && !on_seam[v]; }))
          continue;
        corners = sorted(corners);
        if (boundary.erase(corners) == 0) boundary[corners] = {&block, cell};
      }
    }
  }
  for (const Seam& seam : seams) {
    if (seam.link->dimension != draft.dimension - 1) continue;
    for (const auto& [key, own] : boundary) {
      const Corners face{key[3], key[2], key[1], key[0]};
      const Corners image = originals_of(seam, face);
      const auto other = boundary.find(sorted(image));
      if (other == boundary.end() || other->first == key) continue;
      if (on_positive_side(*own.first, own.second, face) ==
          on_positive_side(*other->second.first, other->second.second, image))
        refuse_as_reversed(draft, *seam.link, model.positions[face[0]]);
    }
  }
}

[[noreturn]] void refuse_as_coarse(const Mesh& draft, const Point& place) {
  throw InputError(fmt::format("{}: there are too few cells across a period at {}. Mesh it with at least 3",
                               draft.source, describe(place, draft.dimension)));
}

/// Whether periodicity gives the same vertices to edges that are not copies. Under shifts, copies are
/// parallel and equal, and such twins can be told apart. Under rotations, copies have a node in common only
/// on the axis.
bool has_twins(const MeshModel& model, const Mesh& draft, const std::vector<Seam>& seams,
               const std::vector<int>& same) {
  const std::vector<Point>& x = model.positions;
  const bool shifts = std::all_of(seams.begin(), seams.end(), [](const Seam& s) { return s.translation(); });
  const auto on_axis = [&](int node, double length) {
    return std::any_of(seams.begin(), seams.end(), [&](const Seam& seam) {
      return !seam.motion_known || distance(seam.image(x[node]), x[node]) < 1e-6 * length;
    });
  };
  EntityTable table(x.size());
  std::vector<std::array<int, 2>> first_seen;
  bool twins = false;
  for (const CellBlock& block : draft.blocks) {
    for (int cell = 0; cell < block.size(); ++cell) {
      const PetscInt* nodes = cell_points(block, 0, cell);
      for (int v = 1; v < vertex_count(block.shape); ++v)
        if (std::any_of(nodes, nodes + v, [&](PetscInt other) { return same[other] == same[nodes[v]]; }))
          refuse_as_coarse(draft, x[nodes[v]]);
      for (const std::vector<int>& edge : entities(block.shape, 1)) {
        auto a = static_cast<int>(nodes[edge[0]]);
        auto b = static_cast<int>(nodes[edge[1]]);
        if (same[a] > same[b]) std::swap(a, b);
        const std::size_t e = table.insert({same[a], same[b], -1, -1});
        if (e == first_seen.size()) first_seen.push_back({a, b});
        const auto [c, d] = first_seen[e];
        if (a == c && b == d) continue;
        const Point along = difference(x[b], x[a]);
        twins = twins || (shifts && !same_reach(along, difference(x[d], x[c])));
        if (!shifts && (a == c || b == d) && !on_axis(a == c ? a : b, norm(along)))
          refuse_as_coarse(draft, x[a]);
      }
    }
  }
  return twins;
}

}  // namespace

void align_seams(MeshModel& model) {
  std::vector<Seam> seams = seams_of(model);
  std::erase_if(seams, [](const Seam& seam) { return !seam.motion_known; });
  if (seams.empty()) return;
  std::vector<Point>& x = model.positions;
  if (model.degree > 1) {
    const FaceNodes faces = faces_on_seams(model, seams);
    for (Seam& seam : seams) pair_face_nodes(seam, faces, x);
  }
  // A corner is a copy of a copy, once for each direction.
  for (int pass = 0; pass < model.dimension; ++pass)
    for (const Seam& seam : seams)
      for (const auto& [copy, original] : seam.originals) x[copy] = seam.image(x[original]);
}

std::vector<int> periodic_classes(const MeshModel& model) {
  DisjointSets sets(model.positions.size());
  for (const Seam& seam : seams_of(model))
    for (const auto& [copy, original] : seam.originals) sets.unite(copy, original);
  std::vector<int> same(model.positions.size());
  for (int node = 0; node < std::ssize(same); ++node) same[node] = sets.find(node);
  return same;
}

void join_seams(const MeshModel& model, Mesh& draft) {
  const std::vector<Seam> seams = seams_of(model);
  if (seams.empty()) return;
  check_senses(model, draft, seams);
  const std::vector<int> same = periodic_classes(model);
  draft.twins = has_twins(model, draft, seams, same);
  std::vector<PetscInt> used(same.size(), -1);
  for (CellBlock& block : draft.blocks) {
    for (PetscInt& vertex : block.points[0]) {
      PetscInt& first = used[same[vertex]];
      if (first < 0) first = vertex;
      draft.periodic = draft.periodic || first != vertex;
      vertex = same[vertex];
    }
  }
}

}  // namespace subcell
