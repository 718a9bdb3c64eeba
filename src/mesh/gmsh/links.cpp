#include "mesh/gmsh/links.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <set>
#include <utility>

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Nodes = std::set<int>;
using Pairs = std::map<int, int>;  ///< from a copy to its original

struct Boundary {
  std::set<Corners> faces;
  std::map<int, double> tolerances;  ///< for each vertex, a small fraction of its cells' shortest edge
};

Boundary boundary_of(const MeshModel& model) {
  const std::vector<Point>& x = model.positions;
  std::vector<double> sizes(x.size(), std::numeric_limits<double>::infinity());
  EntityTable table(x.size());
  // Version 2.2 repeats cells, so a face is inside only if a different cell has it too.
  struct Face {
    Corners corners;
    int apex;
    bool inside;
  };
  std::vector<Face> faces;
  for (const ModelElements& cells : model.cells) {
    std::vector<int> vertices(vertex_count(cells.shape));
    for (int cell = 0; cell < cells.size(); ++cell) {
      for (int v = 0; v < std::ssize(vertices); ++v) vertices[v] = cells.element(cell)[cells.vertex_node(v)];
      for (const std::vector<int>& edge : entities(cells.shape, 1))
        for (const int v : edge)
          if (vertices[edge[0]] != vertices[edge[1]])
            sizes[vertices[v]] =
                std::min(sizes[vertices[v]], distance(x[vertices[edge[0]]], x[vertices[edge[1]]]));
      for (const Loop& face : face_loops(cells, cell)) {
        int apex = -1;
        for (const int vertex : vertices)
          if (index_of(face, vertex) < 0) apex = std::max(apex, vertex);
        const Corners corners = sorted(corners_of(face));
        const std::size_t f = table.insert(corners);
        if (f == faces.size()) faces.push_back({corners, apex, false});
        if (faces[f].apex != apex) faces[f].inside = true;
      }
    }
  }
  Boundary boundary;
  for (const Face& face : faces) {
    if (face.inside) continue;
    boundary.faces.insert(face.corners);
    for (const PetscInt v : face.corners)
      if (v >= 0) boundary.tolerances[static_cast<int>(v)] = 1e-3 * sizes[v];
  }
  return boundary;
}

/// The vertices of the boundary that the file puts on an entity or on its rim.
Nodes vertices_on(const MeshModel& model, const Boundary& boundary, int dimension, int tag) {
  Nodes nodes;
  for (std::set<int> tags{tag}; dimension >= 0; --dimension) {
    for (const int own : std::exchange(tags, {})) {
      const auto entity = model.entities.find({dimension, own});
      if (entity == model.entities.end()) continue;
      tags.insert(entity->second.rim.begin(), entity->second.rim.end());
      for (const std::uint64_t node : entity->second.nodes)
        if (boundary.tolerances.contains(model.node(node))) nodes.insert(model.node(node));
    }
  }
  return nodes;
}

Pairs pairs_of(const MeshModel& model, const Boundary& boundary, const GmshLink& link) {
  Pairs pairs;
  for (const auto& [copy, original] : link.pairs)
    if (boundary.tolerances.contains(model.node(copy)) && boundary.tolerances.contains(model.node(original)))
      pairs[model.node(copy)] = model.node(original);
  return pairs;
}

std::vector<Corners> faces_among(const Boundary& boundary, const Nodes& nodes) {
  std::vector<Corners> faces;
  for (const Corners& face : boundary.faces)
    if (std::all_of(face.begin(), face.end(),
                    [&](PetscInt v) { return v < 0 || nodes.contains(static_cast<int>(v)); }))
      faces.push_back(face);
  return faces;
}

/// The sorted originals of a face's vertices, with -2 for a vertex that has none.
Corners original_face(const Pairs& pairs, Corners face) {
  for (PetscInt& v : face)
    if (v >= 0) v = pairs.contains(static_cast<int>(v)) ? pairs.at(static_cast<int>(v)) : -2;
  return sorted(face);
}

/// A motion that takes `from` to `to`.
struct Motion {
  Jacobian rows;
  Point from;
  Point to;

  Point image(const Point& x) const {
    const Point d = difference(x, from);
    return {dot(rows[0], d) + to[0], dot(rows[1], d) + to[1], dot(rows[2], d) + to[2]};
  }
};

/// Right-handed unit axes, the first along `a` and the second towards `b`.
Jacobian frame(const Point& a, const Point& b) {
  Jacobian axes{a, cross(cross(a, b), a), cross(a, b)};
  for (Point& axis : axes) {
    const double length = norm(axis);
    for (double& entry : axis) entry /= length;
  }
  return axes;
}

/// The rotation about `from` and `to`, found from the two pairs that determine it best.
Jacobian rotation(const MeshModel& model, const Pairs& pairs, const Point& from, const Point& to) {
  std::array<Point, 2> a{};
  std::array<Point, 2> b{Point{0, 0, 1}, Point{0, 0, 1}};
  const auto arms = [&](int copy, int original) {
    return std::array{difference(model.positions[original], from), difference(model.positions[copy], to)};
  };
  for (const auto& [copy, original] : pairs)
    if (const auto arm = arms(copy, original); norm(arm[0]) > norm(a[0])) a = arm;
  if (model.dimension == 3) {
    b = a;
    for (const auto& [copy, original] : pairs)
      if (const auto arm = arms(copy, original); norm(cross(a[0], arm[0])) > norm(cross(a[0], b[0]))) b = arm;
  }
  const Jacobian before = frame(a[0], b[0]);
  const Jacobian after = frame(a[1], b[1]);
  Jacobian rows{};
  for (int i = 0; i < 3; ++i)
    for (int j = 0; j < 3; ++j)
      for (int k = 0; k < 3; ++k) rows[i][j] += after[k][i] * before[k][j];
  return rows;
}

/// The motions that a link may mean, the likeliest first. Their shifts come from nodes that correspond as a
/// whole, if there are any, since Mesh.ScalingFactor scales the nodes alone. Old versions wrote the inverse.
std::vector<Motion> motions_of(const MeshModel& model, const GmshLink& link, const Pairs& pairs,
                               const Nodes& copies, const Nodes& originals) {
  const Point from = mean(model.positions, originals);
  const Point to = mean(model.positions, copies);
  if (const std::vector<double>& a = link.affine; !a.empty()) {
    const Jacobian rows{Point{a[0], a[1], a[2]}, Point{a[4], a[5], a[6]}, Point{a[8], a[9], a[10]}};
    const Jacobian back{Point{a[0], a[4], a[8]}, Point{a[1], a[5], a[9]}, Point{a[2], a[6], a[10]}};
    if (copies.empty()) return {{rows, {}, {a[3], a[7], a[11]}}};
    return {{rows, from, to}, {back, from, to}};
  }
  if (copies.empty()) return {};
  return {{identity_jacobian, from, to}, {rotation(model, pairs, from, to), from, to}};
}

/// Pairs each of the originals with the copy that is at its image, if there is one.
Pairs match(const std::vector<Point>& x, const Boundary& boundary, const Motion& motion, const Nodes& copies,
            const Nodes& originals) {
  const Point askew{0.7548, 0.5698, 0.3247};  // few nodes of a grid are level along this
  std::multimap<double, int> levels;
  for (const int copy : copies) levels.emplace(dot(askew, x[copy]), copy);
  Pairs pairs;
  for (const int original : originals) {
    const Point image = motion.image(x[original]);
    const double level = dot(askew, image);
    const double tolerance = boundary.tolerances.at(original);
    for (auto at = levels.lower_bound(level - tolerance);
         at != levels.end() && at->first <= level + tolerance; ++at)
      if (distance(x[at->second], image) <= tolerance) pairs[at->second] = original;
  }
  return pairs;
}

class Completion {
 public:
  Completion(MeshModel& model, std::string source)
      : model_(model),
        source_(std::move(source)),
        boundary_(boundary_of(model)),
        joined_(model.positions.size()) {
    for (const GmshLink& link : model.links)
      for (const auto& [copy, original] : pairs_of(model, boundary_, link)) joined_.unite(copy, original);
  }

  void complete(GmshLink& link) {
    const Pairs given = pairs_of(model_, boundary_, link);
    Nodes copies = vertices_on(model_, boundary_, link.dimension, link.copy);
    Nodes originals = vertices_on(model_, boundary_, link.dimension, link.original);
    const auto on_entities = [&](const auto& pair) { return copies.contains(pair.first); };
    if (!model_.entities.contains({link.dimension, link.copy}) ||
        !model_.entities.contains({link.dimension, link.original}) ||
        (!given.empty() && std::none_of(given.begin(), given.end(), on_entities))) {
      if (!given.empty() || link.pairs.empty()) complete_without_entities(link, given);
      return;
    }
    // A side may be inside the domain, or belong to cells that were not saved.
    if (faces_among(boundary_, copies).empty() || faces_among(boundary_, originals).empty()) return;
    for (const auto& [copy, original] : given) {
      copies.insert(copy);
      originals.insert(original);
    }
    if (copies.size() != originals.size())
      refuse(link, fmt::format("they have {} and {} vertices", copies.size(), originals.size()));
    const Pairs pairs = given.size() == copies.size() ? given : match_all(link, given, copies, originals);
    check_faces(link, pairs, copies, originals);
  }

 private:
  static std::string names(const GmshLink& link) {
    return fmt::format("{0} {1} and {0} {2}", entity_kind(link.dimension), link.copy, link.original);
  }

  [[noreturn]] void refuse(const GmshLink& link, const std::string& cause) const {
    throw InputError(
        fmt::format("{}: the periodic {} do not match: {}. Mesh both alike, and give the Translate "
                    "or Rotate that takes one onto the other",
                    source_, names(link), cause));
  }

  std::string place(PetscInt node) const { return describe(model_.positions[node], model_.dimension); }

  void add(GmshLink& link, const Pairs& pairs, const Motion& motion) {
    for (const auto& [copy, original] : pairs) {
      link.pairs.push_back({model_.node_tags[copy], model_.node_tags[original]});
      joined_.unite(copy, original);
    }
    const Point shift = motion.image({});
    link.affine.clear();
    for (int k = 0; k < 3; ++k)
      link.affine.insert(link.affine.end(),
                         {motion.rows[k][0], motion.rows[k][1], motion.rows[k][2], shift[k]});
    link.affine.insert(link.affine.end(), {0, 0, 0, 1});
  }

  /// The pairs that other links have on the rims of the two sides.
  Pairs rim_pairs(const Nodes& copies, const Nodes& originals) const {
    Pairs pairs;
    for (const GmshLink& link : model_.links)
      for (const auto& [copy, original] : pairs_of(model_, boundary_, link))
        if (copies.contains(copy) && originals.contains(original)) pairs.emplace(copy, original);
    return pairs;
  }

  Pairs match_all(GmshLink& link, const Pairs& given, const Nodes& copies, const Nodes& originals) {
    const Pairs hints = given.empty() && link.affine.empty() ? rim_pairs(copies, originals) : given;
    for (const Motion& motion : motions_of(model_, link, hints, copies, originals)) {
      Pairs pairs = match(model_.positions, boundary_, motion, copies, originals);
      if (pairs.size() < copies.size() ||
          !std::includes(pairs.begin(), pairs.end(), given.begin(), given.end()))
        continue;
      add(link, pairs, motion);
      return pairs;
    }
    refuse(link, "the vertices of one are not at the images of those of the other");
  }

  /// Refuses a link whose sides have different faces. A face of a neighbouring entity may have all its
  /// vertices on the rim, so only faces that are unmatched on both sides count.
  void check_faces(const GmshLink& link, const Pairs& pairs, const Nodes& copies,
                   const Nodes& originals) const {
    std::set<Corners> images;
    for (const Corners& face : faces_among(boundary_, copies)) images.insert(original_face(pairs, face));
    std::set<PetscInt> left_over{-1};
    for (const Corners& face : faces_among(boundary_, originals))
      if (images.erase(face) == 0) left_over.insert(face.begin(), face.end());
    for (const Corners& face : images)
      if (std::all_of(face.begin(), face.end(), [&](PetscInt v) { return left_over.contains(v); }))
        refuse(link, "their faces differ at " + place(face[3]));
  }

  /// Completes a link whose entities the file does not describe, from the faces that the motion joins.
  void complete_without_entities(GmshLink& link, const Pairs& given) {
    Nodes all;
    Nodes copies;
    Nodes originals;
    for (const auto& [vertex, tolerance] : boundary_.tolerances) all.insert(vertex);
    for (const auto& [copy, original] : given) {
      copies.insert(copy);
      originals.insert(original);
    }
    for (const Motion& motion : motions_of(model_, link, given, copies, originals)) {
      const Pairs near = match(model_.positions, boundary_, motion, all, all);
      const Pairs pairs = on_whole_faces(near);
      if (pairs.empty() || !std::includes(near.begin(), near.end(), given.begin(), given.end())) continue;
      const auto joined = [&](const auto& pair) {
        return joined_.find(pair.first) == joined_.find(pair.second);
      };
      if (std::all_of(pairs.begin(), pairs.end(), joined)) return;
      add(link, pairs, motion);
      model_.warnings.push_back(
          fmt::format("it does not say which faces are on the periodic {}, so all that "
                      "match are joined. Save it as version 4.1",
                      names(link)));
      return;
    }
    if (on_whole_faces(given).empty())
      refuse(link, "no face of one is found at the image of a face of the other");
  }

  /// Those of the pairs that join a face to another.
  Pairs on_whole_faces(const Pairs& pairs) const {
    Pairs kept;
    for (const Corners& face : boundary_.faces) {
      const Corners original = original_face(pairs, face);
      if (original == face || !boundary_.faces.contains(original)) continue;
      for (const PetscInt v : face)
        if (v >= 0) kept.insert(*pairs.find(static_cast<int>(v)));
    }
    return kept;
  }

  MeshModel& model_;
  std::string source_;
  Boundary boundary_;
  DisjointSets joined_;
};

}  // namespace

void complete_links(MeshModel& model, const std::string& source) {
  if (model.links.empty()) return;
  Completion completion(model, source);
  for (GmshLink& link : model.links)
    if (link.dimension == model.dimension - 1) completion.complete(link);
}

}  // namespace subcell
