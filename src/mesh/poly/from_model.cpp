#include "mesh/poly/from_model.hpp"

#include <fmt/format.h>

#include <set>

#include "mesh/gmsh/periodic.hpp"
#include "mesh/indices.hpp"
#include "mesh/poly/volumes.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Each cell as its faces. A polygon's are its edges.
std::vector<Polytope> cells_by_faces(const MeshModel& model) {
  std::vector<Polytope> all;
  for (const ModelElements& cells : model.cells)
    for (int cell = 0; cell < cells.size(); ++cell)
      all.push_back({face_loops(cells, cell), cells.tags[cell], cells.origins[cell]});
  for (Polytope cell : model.polytopes) {
    if (model.dimension == 2) {
      const Loop round = without_repeats(std::exchange(cell.loops, {})[0]);
      for (std::size_t k = 0; k < round.size(); ++k)
        cell.loops.push_back({round[k], round[(k + 1) % round.size()]});
    }
    all.push_back(std::move(cell));
  }
  return all;
}

Point area_of_loop(const std::vector<Point>& x, const Loop& loop) {
  if (loop.size() == 2) return cross(difference(x[loop[1]], x[loop[0]]), {0, 0, 1});
  Point area{};
  for (std::size_t k = 2; k < loop.size(); ++k)
    area =
        shifted(area, 0.5, cross(difference(x[loop[k - 1]], x[loop[0]]), difference(x[loop[k]], x[loop[0]])));
  return area;
}

/// Whether two faces of a cell disagree on its outside: 1 if so, -1 if not, and 0 if they do not touch.
int clash(const Loop& a, const Loop& b) {
  if (a.size() == 2) return a[0] == b[0] || a[1] == b[1] ? 1 : a[0] == b[1] || a[1] == b[0] ? -1 : 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    const int at = index_of(b, a[k]);
    const int next = a[(k + 1) % a.size()];
    if (at >= 0 && b[(at + 1) % b.size()] == next) return 1;
    if (at >= 0 && b[(at + b.size() - 1) % b.size()] == next) return -1;
  }
  return 0;
}

/// Turns a cell's faces so that all point outwards. Files do not promise that.
void turn_outwards(const std::vector<Point>& x, std::vector<Loop>& faces) {
  for (std::size_t done = 1, from = 0; from < done && from < faces.size(); ++from) {
    for (std::size_t k = done; k < faces.size(); ++k) {
      const int relation = clash(faces[from], faces[k]);
      if (relation > 0) std::ranges::reverse(faces[k]);
      if (relation != 0) std::swap(faces[k], faces[done++]);
    }
  }
  double measure = 0;
  for (const Loop& face : faces)
    measure += dot(area_of_loop(x, face), difference(mean(x, face), x[faces[0][0]]));
  for (Loop& face : faces)
    if (measure < 0) std::ranges::reverse(face);
}

/// The faces of all cells, by their sorted vertices. Periodic copies count as the same.
class FaceIndex {
 public:
  struct Use {
    int cell;
    Loop loop;
  };

  explicit FaceIndex(std::vector<int> same) : same_(std::move(same)) {}

  void add(int cell, Loop loop) {
    if (loop.size() > 2)
      std::rotate(loop.begin(), std::ranges::min_element(loop, {}, [&](int v) { return same_[v]; }),
                  loop.end());
    uses[key(loop)].push_back({cell, loop});
  }
  /// Cuts each quadrilateral that lies against two triangles.
  void match_triangles() {
    for (auto& [ignored, users] : uses) {
      for (int k = 0; k < 2 && users.size() == 1 && users[0].loop.size() == 4; ++k) {
        const auto [cell, q] = users[0];
        const std::array<Loop, 2> parts{{{q[k], q[k + 1], q[k + 2]}, {q[k + 2], q[(k + 3) % 4], q[k]}}};
        if (!std::ranges::all_of(parts, [&](const Loop& part) { return uses.contains(key(part)); })) continue;
        users.clear();
        for (const Loop& part : parts) add(cell, part);
      }
    }
  }

  std::map<Loop, std::vector<Use>> uses;

 private:
  Loop key(Loop loop) const {
    for (int& vertex : loop) vertex = same_[vertex];
    std::ranges::sort(loop);
    return loop;
  }

  std::vector<int> same_;
};

/// Numbers the sets of physical tags, and the tags themselves.
int membership_of(const std::set<int>& tags, std::vector<PhysicalGroup>& groups,
                  std::vector<std::vector<int>>& memberships) {
  std::vector<int> members;
  for (const int tag : tags) {
    const auto found = std::ranges::find(groups, tag, &PhysicalGroup::tag);
    members.push_back(static_cast<int>(found - groups.begin()));
    if (found == groups.end()) groups.push_back({tag, ""});
  }
  if (index_of(memberships, members) < 0) memberships.push_back(members);
  return index_of(memberships, members);
}

/// Values at points become their means over each cell and each face.
class ModelFields final : public FlowCase {
 public:
  ModelFields(OpenFile file, Polyhedra piece, std::vector<int> cell_origins, std::vector<int> side_origins)
      : file_(std::move(file)),
        piece_(std::move(piece)),
        cell_origins_(std::move(cell_origins)),
        side_origins_(std::move(side_origins)) {
    contents = file_.fields->contents;
  }

  PolyField read(const std::string& name, int frame) override {
    const FileField given = file_.fields->read(name, frame);
    const std::size_t width = given.components;
    PolyField field{given.components, std::vector<double>(piece_.cells() * width), {}};
    for (std::size_t k = 0; k < width; ++k)
      given.from_cells ? copy(given, k, field) : average(given, k, field);
    return field;
  }

 private:
  void copy(const FileField& given, std::size_t k, PolyField& field) const {
    const std::size_t width = given.components;
    field.faces.resize(side_origins_.size() * width, NAN);
    for (int cell = 0; cell < piece_.cells(); ++cell)
      field.cells[cell * width + k] = given.on_elements[cell_origins_[cell] * width + k];
    for (std::size_t side = 0; side < side_origins_.size(); ++side)
      if (side_origins_[side] >= 0)
        field.faces[side * width + k] = given.on_elements[side_origins_[side] * width + k];
  }

  void average(const FileField& given, std::size_t k, PolyField& field) const {
    const std::size_t width = given.components;
    std::vector<double> nodal;
    for (std::size_t at = k; at < given.at_nodes.size(); at += width) nodal.push_back(given.at_nodes[at]);
    const DerivedNodes& derived = file_.model.derived;
    for (std::size_t term = 0, node = 0; node < derived.ends.size(); ++node)
      for (nodal.push_back(0); term < derived.ends[node]; ++term)
        nodal.back() += derived.terms[term].second * nodal[derived.terms[term].first];
    field.faces.resize(piece_.faces() * width);
    std::vector<int> counts(piece_.cells());
    for (int f = 0; f < piece_.faces(); ++f) {
      double& value = field.faces[f * width + k];
      int count = 0;
      for (const int point : piece_.loop(f)) value += (nodal[point] - value) / ++count;
      for (const int cell : {piece_.owners[f], f < piece_.inner_faces() ? piece_.neighbours[f] : -1})
        if (cell >= 0)
          field.cells[cell * width + k] += (value - field.cells[cell * width + k]) / ++counts[cell];
    }
  }

  OpenFile file_;
  Polyhedra piece_;
  std::vector<int> cell_origins_, side_origins_;
};

}  // namespace

bool needs_polyhedra(const MeshModel& model) {
  for (const ModelElements& cells : model.cells) {
    if (model.dimension == 3 && cells.shape != model.cells[0].shape) return true;
    for (int cell = 0; model.dimension == 3 && !is_simplex(cells.shape) && cell < cells.size(); ++cell)
      if (is_collapsed(cells, cell)) return true;
  }
  return !model.polytopes.empty();
}

OpenCase as_polyhedra(OpenFile file, Mesh header) {
  const MeshModel& model = file.model;
  Polyhedra piece;
  piece.points = model.positions;
  FaceIndex index(periodic_classes(model));
  std::vector<int> cell_origins;
  for (Polytope& cell : cells_by_faces(model)) {
    if (!cell.loops.empty()) turn_outwards(piece.points, cell.loops);
    for (Loop& loop : cell.loops) index.add(piece.cells(), std::move(loop));
    const std::vector<int>& tags = model.cell_groups[cell.tag];
    piece.memberships.push_back(
        membership_of({tags.begin(), tags.end()}, header.regions, header.region_memberships));
    piece.ids.push_back(piece.cells());
    cell_origins.push_back(cell.origin);
  }
  index.match_triangles();

  const auto is_inner = [](const std::vector<FaceIndex::Use>& users) {
    return users.size() == 2 && std::ranges::is_permutation(users[0].loop, users[1].loop);
  };
  for (const auto& [key, users] : index.uses) {
    if (users.size() > 2)
      throw InputError(fmt::format("{}: more than two cells meet at the face at {}. Mend the mesh",
                                   header.source,
                                   describe(mean(piece.points, users[0].loop), model.dimension)));
    if (!is_inner(users)) continue;
    piece.add_face(users[0].loop, users[0].cell);
    piece.neighbours.push_back(users[1].cell);
  }
  const std::vector<Polytope> grouped = grouped_faces(model);
  std::multimap<int, const Polytope*> at_node;
  for (const Polytope& face : grouped)
    for (const int node : face.loops[0]) at_node.emplace(node, &face);
  std::vector<int> side_origins;
  for (const auto& [key, users] : index.uses) {
    const std::int64_t seam = users.size() == 2 ? piece.faces() : Polyhedra::no_seam;
    for (std::size_t k = 0; k < users.size() && !is_inner(users); ++k) {
      const Loop& loop = users[k].loop;
      std::set<int> tags;
      side_origins.push_back(-1);
      for (auto [entry, end] = at_node.equal_range(loop[0]); users.size() == 1 && entry != end; ++entry) {
        const Polytope& face = *entry->second;
        if (!std::ranges::all_of(loop, [&](int node) { return index_of(face.loops[0], node) >= 0; }))
          continue;
        tags.insert(face.tag);
        side_origins.back() = face.origin;
      }
      piece.add_face(loop, users[k].cell);
      piece.sides.push_back({.membership = membership_of(tags, header.groups, header.memberships),
                             .seam = seam,
                             .turns = true});
      header.periodic = header.periodic || users.size() == 2;
    }
  }
  OpenCase open{std::move(header), piece, nullptr};
  if (file.fields)
    open.fields = std::make_shared<ModelFields>(std::move(file), std::move(piece), std::move(cell_origins),
                                                std::move(side_origins));
  return open;
}

}  // namespace subcell
