#include "mesh/file/import.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <set>
#include <span>

#include "base/text.hpp"
#include "mesh/draft.hpp"
#include "mesh/file/arrays.hpp"
#include "mesh/file/cell_flows.hpp"
#include "mesh/file/flatten.hpp"
#include "mesh/file/hanging.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/file/split.hpp"
#include "mesh/foam/case.hpp"
#include "mesh/gmsh/links.hpp"
#include "mesh/gmsh/load.hpp"
#include "mesh/gmsh/periodic.hpp"
#include "mesh/groups.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/modflow/model.hpp"
#include "mesh/poly/from_model.hpp"
#include "mesh/poly/imported_case.hpp"
#include "mesh/poly/to_model.hpp"
#include "mesh/touching.hpp"
#include "mesh/validate.hpp"
#include "mesh/vtk/load.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

void check_cells(const MeshModel& model, const std::string& source) {
  if (model.cells.empty() && model.polytopes.empty())
    throw InputError(
        source + ": it has no cells. Define a surface or a volume, put it in a physical group, and mesh it");
  double count = 0;
  for (const ModelElements& cells : model.cells) {
    count += cells.size();
    for (const int node : cells.nodes)
      if (!(norm(model.positions[node]) < 1e100))
        throw InputError(fmt::format("{}: node {} is not at a finite place. Save the mesh again", source,
                                     model.node_tags.empty() ? node : model.node_tags[node]));
  }
  check_size(source, model.cells.empty() ? Shape::tetrahedron : model.cells[0].shape, count, 1);
}

void sort_by_shape(MeshModel& model) {
  std::stable_sort(model.cells.begin(), model.cells.end(),
                   [](const ModelElements& a, const ModelElements& b) { return a.shape < b.shape; });
}

/// Gmsh's version 2.2 writes a cell once for each of its groups. This finds the repetitions by their
/// vertices, and refuses a cell that has the vertices of another, but not its nodes.
void merge_repeats(MeshModel& model, const std::string& source) {
  EntityTable table(model.positions.size());
  std::vector<std::pair<std::span<const int>, std::array<int, 2>>>
      seen;  // the nodes, and the place in `distinct`
  std::vector<ModelElements> distinct;
  std::map<std::pair<int, int>, int> unions;
  for (const ModelElements& cells : model.cells) {
    distinct.push_back({static_cast<const ElementType&>(cells), {}, {}, {}, cells.basis});
    // Four corners that lie on no one face identify a cell.
    std::vector<int> corners = entities(cells.shape, model.dimension)[0];
    if (cells.shape == Shape::hexahedron) corners = {0, 2, cells.vertex_node(5), cells.vertex_node(6)};
    corners.resize(std::min<std::size_t>(corners.size(), 4));
    for (int cell = 0; cell < cells.size(); ++cell) {
      const std::span<const int> nodes(cells.element(cell), cells.node_count);
      const std::size_t number = table.insert(select(nodes.data(), corners));
      if (number == seen.size()) {
        seen.push_back({nodes, {static_cast<int>(distinct.size()) - 1, distinct.back().size()}});
        copy_element(cells, cell, distinct.back());
        continue;
      }
      const auto& [first, place] = seen[number];
      if (!std::is_permutation(nodes.begin(), nodes.end(), first.begin(), first.end()))
        throw InputError(fmt::format(
            "{}: two different cells have the same corners, one of which is at {}. Mesh that region again",
            source, describe(model.positions[nodes[0]], model.dimension)));
      int& tag = distinct[place[0]].tags[place[1]];
      const auto [entry, fresh] = unions.try_emplace({tag, cells.tags[cell]}, model.cell_groups.size());
      if (fresh) {
        std::vector<int> both = model.cell_groups[tag];
        both.insert(both.end(), model.cell_groups[cells.tags[cell]].begin(),
                    model.cell_groups[cells.tags[cell]].end());
        model.cell_groups.push_back(both);
      }
      tag = entry->second;
    }
  }
  std::erase_if(distinct, [](const ModelElements& cells) { return cells.size() == 0; });
  model.cells = std::move(distinct);
}

/// Gmsh makes no hanging nodes on purpose, so in its files they get a warning.
void join_at_hanging_nodes(MeshModel& model) {
  const std::optional<Point> place = take_in_hanging_nodes(model);
  if (!place) return;
  const std::string where = describe(*place, model.dimension);
  if (model.node_tags.empty())
    model.notes.push_back(fmt::format("cells are joined at their hanging nodes, as at {}", where));
  else
    model.warnings.push_back(
        fmt::format("it has touching surfaces with hanging nodes, at {} for one. They are joined", where));
}

void add_blocks(const MeshModel& model, Mesh& mesh) {
  const int dim = model.dimension;
  RegionMarks regions;
  std::int64_t id = 0;
  for (const ModelElements& cells : model.cells) {
    if (mesh.blocks.empty() || mesh.blocks.back().shape != cells.shape) mesh.blocks.emplace_back();
    CellBlock& block = mesh.blocks.back();
    block.shape = cells.shape;
    block.geometry_degree = model.degree;
    const CellTransform transform(to_control_points(cells, model.degree), dim);
    std::vector<double> nodal(static_cast<std::size_t>(cells.node_count) * dim);
    for (int cell = 0; cell < cells.size(); ++cell) {
      const int* nodes = cells.element(cell);
      int& mark = block.memberships.emplace_back();
      for (const int tag : model.cell_groups[cells.tags[cell]]) mark = regions.with(mark, tag);
      block.ids.push_back(id++);
      for (int v = 0; v < vertex_count(cells.shape); ++v)
        block.points[0].push_back(nodes[cells.vertex_node(v)]);
      for (std::ptrdiff_t n = 0; n < cells.node_count; ++n)
        std::copy_n(model.positions[nodes[n]].begin(), dim, &nodal[n * dim]);
      transform.append(nodal.data(), block.geometry);
    }
  }
  regions.apply(mesh, MPI_COMM_SELF);
}

void name_groups(const MeshModel& model, int dimension, const Mesh& mesh,
                 std::vector<PhysicalGroup>& groups) {
  for (const GroupName& entry : model.names) {
    for (PhysicalGroup& group : groups) {
      if ((entry.dimension >= 0 && entry.dimension != dimension) || entry.tag != group.tag) continue;
      group.name = is_utf8(entry.name) ? entry.name : from_windows_1252(entry.name);
      if (group.name != entry.name && dimension < model.dimension)
        warn(mesh.comm,
             fmt::format("{}: the name of group {} is not UTF-8, and is read as \"{}\" (Windows-1252)",
                         mesh.source, group.tag, group.name));
    }
  }
}

/// A cell's face is in the groups of the file's faces that have all its vertices: it may be a part of one.
std::vector<CellFields::Face> add_groups(const MeshModel& model, Mesh& mesh) {
  const std::vector<Polytope> grouped = grouped_faces(model);
  std::vector<std::vector<int>> at_node(model.positions.size());
  std::vector<CellFields::Face> faces;
  for (const Polytope& face : grouped) {
    for (const int node : without_repeats(face.loops[0]))
      at_node[node].push_back(static_cast<int>(faces.size()));
    faces.push_back({face.origin, face.origin, face.loops[0]});
  }
  GroupMarks marks(model.positions.size());
  std::set<int> inner;
  for (const ModelElements& cells : model.cells) {
    for (int cell = 0; cell < cells.size(); ++cell) {
      for (const std::vector<int>& local : entities(cells.shape, model.dimension - 1)) {
        const auto node = [&](int v) { return cells.element(cell)[cells.vertex_node(v)]; };
        for (const int f : at_node[node(local[0])]) {
          Loop vertices(local.size());
          std::transform(local.begin(), local.end(), vertices.begin(), node);
          if (!std::all_of(vertices.begin(), vertices.end(),
                           [&](int v) { return index_of(faces[f].vertices, v) >= 0; }))
            continue;
          marks.add(corners_of(vertices), grouped[f].tag, f);
          const int before = std::exchange(faces[f].cell_origin, cells.origins[cell]);
          if (before != faces[f].origin && before != cells.origins[cell]) inner.insert(grouped[f].tag);
        }
      }
    }
  }
  marks.apply(mesh, marks.tags());
  name_groups(model, model.dimension - 1, mesh, mesh.groups);
  name_groups(model, model.dimension, mesh, mesh.regions);
  for (const PhysicalGroup& group : mesh.groups)
    if (inner.contains(group.tag) && group.tag != 0 && is_for_vtk(mesh.source))
      warn(mesh.comm,
           fmt::format("{}: the group \"{}\" has faces inside the mesh, and u passes through those. If it is "
                       "a baffle, give its two sides points of their own, as mergeOrSplitBaffles -split does",
                       mesh.source, label(group)));
  return faces;
}

/// The file's model, at the scale that is asked for.
OpenFile load_file(const FileRequest& request) {
  if (is_foam_case(request.path)) return to_model(open_foam(MPI_COMM_SELF, request));
  if (is_modflow_grid(request.path)) return to_model(open_modflow(MPI_COMM_SELF, request));
  OpenFile file = request.arrays != nullptr  ? OpenFile{model_of(*request.arrays), nullptr}
                  : is_for_vtk(request.path) ? load_vtk(request.path)
                                             : load_gmsh(request.path);
  for (Point& x : file.model.positions)
    for (double& coordinate : x) coordinate *= request.scale;
  for (GmshLink& link : file.model.links)
    for (std::size_t k = 3; k + 1 < link.affine.size(); k += 4) link.affine[k] *= request.scale;
  return file;
}

OpenFile open_file(const FileRequest& request) {
  OpenFile file = load_file(request);
  check_cells(file.model, request.path);
  const std::string& name = request.velocity_field;
  if (!name.empty()) require_field(request.path, file.fields ? file.fields->contents : FileContents(), name);
  if (!name.empty() && file.fields->contents.has_flows(name))
    require_whole_cells(file.model, request.path, name);
  else if (is_from_solver(request.path) && request.flatten && file.model.links.empty())
    flatten(file.model, [&](int axis) {
      if (name.empty()) return false;
      const FileField velocity =
          file.fields->read(name, std::max<int>(std::ssize(file.fields->contents.times) - 1, 0));
      return axis < velocity.components && relative_size_along(velocity, {axis}) > 1e-3;
    });
  return file;
}

/// As Mesh::origins. A file may count its faces among its cells.
std::vector<int> origins_of(const MeshModel& model) {
  std::vector<int> origins;
  for (const ModelElements& cells : model.cells)
    origins.insert(origins.end(), cells.origins.begin(), cells.origins.end());
  for (const Polytope& cell : model.polytopes) origins.push_back(cell.origin);
  std::vector<int> distinct = origins;
  std::ranges::sort(distinct);
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  for (int& origin : origins)
    origin = static_cast<int>(std::ranges::lower_bound(distinct, origin) - distinct.begin());
  return origins;
}

Mesh keep_polyhedra(OpenFile file, Mesh header, Polyhedra& piece) {
  MeshModel labels;
  labels.dimension = file.model.dimension;
  labels.names = file.model.names;
  for (const std::string& warning : file.model.warnings) warn(header.comm, header.source + ": " + warning);
  header.notes = file.model.notes;
  header.origins = origins_of(file.model);
  auto [mesh, cells, fields] = as_polyhedra(std::move(file), std::move(header));
  name_groups(labels, mesh.dimension - 1, mesh, mesh.groups);
  name_groups(labels, mesh.dimension, mesh, mesh.regions);
  if (fields) mesh.file = std::make_shared<MeshFile>(fields->contents, nullptr);
  if (fields) mesh.file->on_polyhedra = fields;
  mark_touching_faces(mesh, cells);
  piece = std::move(cells);
  return std::move(mesh);
}

void keep_case(const OpenFile& file, const std::vector<CellFields::Face>& faces, Mesh& mesh) {
  std::vector<int> cell_origins, face_origins(faces.size());
  for (const ModelElements& cells : file.model.cells)
    cell_origins.insert(cell_origins.end(), cells.origins.begin(), cells.origins.end());
  std::ranges::transform(faces, face_origins.begin(), &CellFields::Face::origin);
  file.flow_case->follow(std::move(cell_origins), std::move(face_origins));
  mesh.flow_case = file.flow_case;
}

}  // namespace

bool is_from_solver(const std::string& path) {
  return is_foam_case(path) || is_modflow_grid(path) || is_for_vtk(path);
}

Mesh import_mesh(MPI_Comm comm, const FileRequest& request, Polyhedra& piece) {
  const std::string& path = request.path;
  OpenFile file = open_file(request);
  MeshModel& model = file.model;
  Mesh mesh;
  mesh.comm = comm;
  mesh.source = path;
  mesh.dimension = model.dimension;
  mesh.embedding = file.embedding ? *file.embedding : embed(model, path);
  if (mesh.embedding.axes == Embedding().axes && !is_from_solver(path)) mesh.embedding = {};
  if (model.geometry_dimension > model.dimension)
    warn(comm, fmt::format("{} is read as {}D, because no {}", path, model.dimension,
                           model.dimension == 1 ? "surface was saved: add a Physical Surface"
                                                : "volume was saved: add a Physical Volume"));
  complete_links(model, path);
  align_seams(model);
  sort_by_shape(model);
  merge_repeats(model, path);
  join_at_hanging_nodes(model);
  if (request.as_volumes && needs_polyhedra(model))
    return keep_polyhedra(std::move(file), std::move(mesh), piece);
  file.flow_case ? split_case(model, path) : split_cells(model, periodic_classes(model), path);
  sort_by_shape(model);
  add_blocks(model, mesh);
  std::vector<std::vector<int>> mirrored = orient_cells(mesh);
  std::vector<CellFields::Face> faces = add_groups(model, mesh);
  join_seams(model, mesh);
  std::vector<std::int64_t> ids(model.positions.size());
  std::iota(ids.begin(), ids.end(), 0);
  compact_vertices(mesh, ids);
  for (const std::string& warning : model.warnings) warn(comm, path + ": " + warning);
  mesh.notes = model.notes;
  mesh.origins = origins_of(model);
  if (file.flow_case) keep_case(file, faces, mesh);
  if (!file.fields) return mesh;
  const FileContents contents = file.fields->contents;
  mesh.file = std::make_shared<MeshFile>(
      contents, std::make_unique<CellFields>(std::move(file), mesh, std::move(mirrored), std::move(faces)));
  return mesh;
}

}  // namespace subcell
