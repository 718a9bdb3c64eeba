#include "mesh/poly/to_model.hpp"

#include <fmt/format.h>

#include <set>

#include "mesh/file/split.hpp"
#include "mesh/gmsh/periodic.hpp"
#include "mesh/indices.hpp"
#include "mesh/poly/imported_case.hpp"
#include "mesh/poly/nodes.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr int most_faces = face_count(Shape::hexahedron);

/// A case's fields, on the model that was made from it.
class PolyFields : public FieldReader {
 public:
  PolyFields(std::shared_ptr<FlowCase> fields, int cells)
      : faces(static_cast<std::size_t>(cells) * most_faces), fields_(std::move(fields)) {
    contents = fields_->contents;
  }

  FileField read(const std::string& name, int frame) override {
    PolyField own = fields_->read(name, frame);
    if (!own.cells.empty()) {
      FileField field{own.components, true, {}, std::move(own.cells)};
      own.faces.resize(sides * own.components, NAN);
      field.on_elements.insert(field.on_elements.end(), own.faces.begin(), own.faces.end());
      return field;
    }
    FileField flows{most_faces, true, {}, {}};
    flows.on_elements.reserve(faces.size());
    for (const int f : faces)
      flows.on_elements.push_back(f > 0 ? own.faces[f - 1] : f < 0 ? -own.faces[-f - 1] : 0);
    return flows;
  }

  /// For each face of each simple cell, 1 more than its number in the piece: negative if it is not the owner.
  std::vector<int> faces;
  std::size_t sides = 0;

 private:
  std::shared_ptr<FlowCase> fields_;
};

/// The edges of a polygon, joined head to tail; or nothing if they make no single loop.
Loop chain_of_edges(const std::vector<Loop>& edges) {
  std::map<int, int> next;
  for (const Loop& edge : edges) next[edge[0]] = edge[1];
  Loop loop;
  for (auto at = next.find(edges[0][0]); at != next.end();) {
    loop.push_back(at->first);
    const int head = at->second;
    next.erase(at);
    if (head == loop[0]) return loop.size() == edges.size() && loop.size() > 2 ? loop : Loop();
    at = next.find(head);
  }
  return {};
}

/// The vertices that a tetrahedron, prism or hexahedron with these faces would have; or nothing.
Loop solid_vertices(const std::vector<Loop>& faces) {
  const Loop& base = *std::ranges::min_element(faces, {}, &Loop::size);
  const bool tetrahedron = faces.size() == 4;
  if (base.size() > 4 || faces.size() != (tetrahedron ? 1 : 2) + base.size()) return {};
  Loop vertices(base.rbegin(), base.rend());
  for (std::size_t v = 0; v < (tetrahedron ? 1 : base.size()); ++v) {
    int above = -1;
    for (const Loop& face : faces)
      if (const int k = index_of(face, vertices[v]);
          k >= 0 && index_of(base, face[(k + 1) % face.size()]) < 0)
        above = face[(k + 1) % face.size()];
    if (above < 0 || index_of(vertices, above) >= 0) return {};
    vertices.push_back(above);
  }
  return vertices;
}

class ModelMaker {
 public:
  ModelMaker(const OpenCase& open, MeshModel& model, PolyFields& fields)
      : piece_(open.piece),
        header_(open.header),
        model_(model),
        fields_(fields),
        nodes_(piece_, header_.source, model) {}

  void add_cell(int cell) {
    std::vector<Loop> loops;
    for (const int face : nodes_.faces(cell)) loops.push_back(nodes_.loop(face, cell));
    Loop vertices;
    if (piece_.dimension == 1 && loops.size() == 2) vertices = {loops[0][0], loops[1][0]};
    if (piece_.dimension == 2 && !loops.empty()) vertices = chain_of_edges(loops);
    if (piece_.dimension == 3 && !loops.empty()) vertices = solid_vertices(loops);
    if (piece_.dimension < 3 ? vertices.empty() : !is_closed(loops))
      throw InputError(fmt::format("{}: the mesh is damaged: the faces of cell {} do not close it",
                                   header_.source, piece_.ids[cell]));
    const int tag = piece_.memberships.empty() ? 0 : piece_.memberships[cell];
    for (const Shape shape : {Shape::segment, Shape::triangle, Shape::quadrilateral, Shape::tetrahedron,
                              Shape::prism, Shape::hexahedron})
      if (dimension(shape) == piece_.dimension && vertex_count(shape) == std::ssize(vertices) &&
          match_faces(cell, shape, vertices, loops))
        return add_element(model_.cells, shape, vertices, tag, cell);
    model_.polytopes.push_back(
        {piece_.dimension == 2 ? std::vector<Loop>{vertices} : std::move(loops), tag, cell});
  }

  void add_sides() {
    std::set<Loop> seen;
    for (int s = 0; s < std::ssize(piece_.sides); ++s) {
      const int face = piece_.inner_faces() + s;
      Loop loop = nodes_.loop(face, piece_.owners[face]);
      if (loop.empty() || piece_.sides[s].seam != Polyhedra::no_seam) continue;
      constexpr std::array shapes{Shape::vertex, Shape::segment, Shape::triangle, Shape::quadrilateral};
      for (const int group : header_.memberships[piece_.sides[s].membership]) {
        const int tag = header_.groups[group].tag;
        if (loop.size() > shapes.size())
          model_.polygons.push_back({{loop}, tag, piece_.cells() + s});
        else
          add_element(model_.faces, shapes[loop.size() - 1], loop, tag, piece_.cells() + s);
      }
      std::sort(loop.begin(), loop.end());
      if (!seen.insert(loop).second)
        throw InputError(
            fmt::format("{}: the baffle at {} is only one face wide, so finite elements cannot part "
                        "its two sides. Give -degree 0",
                        header_.source, describe(mean(model_.positions, loop), piece_.dimension)));
    }
  }

 private:
  /// Whether each edge of a polyhedron is passed as often one way as the other.
  bool is_closed(const std::vector<Loop>& loops) {
    for (auto& edges : edges_) edges.clear();
    for (const Loop& loop : loops)
      for (std::size_t k = 0; k < loop.size(); ++k) {
        const int next = loop[(k + 1) % loop.size()];
        if (next != loop[k]) edges_[loop[k] < next ? 0 : 1].emplace_back(std::minmax(loop[k], next));
      }
    for (auto& edges : edges_) std::sort(edges.begin(), edges.end());
    return loops.size() > 3 && edges_[0] == edges_[1];
  }

  /// Finds each face of a shape among those of a cell. Returns false if one is not there.
  bool match_faces(int cell, Shape shape, const Loop& vertices, const std::vector<Loop>& loops) {
    const ElementType type{0, shape};
    int* found = &fields_.faces[static_cast<std::size_t>(cell) * most_faces];
    for (const std::vector<int>& local : entities(shape, piece_.dimension - 1)) {
      const auto same = std::ranges::find_if(loops, [&](const Loop& loop) {
        return loop.size() == local.size() && std::ranges::all_of(local, [&](int v) {
                 return index_of(loop, vertices[type.vertex_node(v)]) >= 0;
               });
      });
      if (same == loops.end()) return false;
      const int face = nodes_.faces(cell)[same - loops.begin()];
      *found++ = piece_.owners[face] == cell ? face + 1 : -face - 1;
    }
    return true;
  }

  const Polyhedra& piece_;
  const Mesh& header_;
  MeshModel& model_;
  PolyFields& fields_;
  PolyNodes nodes_;
  std::array<std::vector<std::pair<int, int>>, 2> edges_;
};

/// Two faces that meet along a bent or a divided edge may both be cut into the same triangle.
bool has_branching_faces(const MeshModel& model) {
  EntityTable table(model.positions.size());
  std::vector<int> uses;
  for (const ModelElements& cells : model.cells)
    for (int cell = 0; cells.shape == Shape::tetrahedron && cell < cells.size(); ++cell)
      for (const std::vector<int>& face : entities(cells.shape, 2)) {
        const PetscInt number = table.insert(select(cells.element(cell), face));
        uses.resize(table.size());
        if (++uses[number] > 2) return true;
      }
  return false;
}

}  // namespace

void split_case(MeshModel& model, const std::string& source) {
  std::string cause = source + ": the tetrahedra of its polyhedra would overlap";
  try {
    split_cells(model, periodic_classes(model), source);
    if (!has_branching_faces(model)) return;
  } catch (const InputError& error) {
    cause = error.what();
  }
  throw InputError(cause +
                   ". Finite elements must split those cells, but -degree 0 solves on them as they are, "
                   "and is the default with the flows through the faces, as in -velocity_field phi");
}

OpenFile to_model(OpenCase open) {
  const Mesh& header = open.header;
  OpenFile file;
  MeshModel& model = file.model;
  model.geometry_dimension = model.dimension = header.dimension;
  model.notes = header.notes;
  for (const PhysicalGroup& group : header.groups)
    model.names.push_back({model.dimension - 1, group.tag, group.name});
  for (const PhysicalGroup& region : header.regions)
    model.names.push_back({model.dimension, region.tag, region.name});
  model.cell_groups = header.region_memberships;
  for (std::vector<int>& regions : model.cell_groups)
    for (int& region : regions) region = header.regions[region].tag;

  auto fields = std::make_unique<PolyFields>(open.fields, open.piece.cells());
  fields->sides = open.piece.sides.size();
  ModelMaker maker(open, model, *fields);
  for (int cell = 0; cell < open.piece.cells(); ++cell) maker.add_cell(cell);
  maker.add_sides();
  if (!fields->contents.names.empty()) file.fields = std::move(fields);
  if (header.dimension < 3) file.embedding = header.embedding;
  file.flow_case = std::make_shared<ImportedCase>(open);
  return file;
}

}  // namespace subcell
