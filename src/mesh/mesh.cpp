#include "mesh/mesh.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <sstream>

#include "base/options.hpp"
#include "base/text.hpp"
#include "mesh/box.hpp"
#include "mesh/distribute.hpp"
#include "mesh/exchange.hpp"
#include "mesh/file/arrays.hpp"
#include "mesh/file/import.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/foam/case.hpp"
#include "mesh/modflow/model.hpp"
#include "mesh/poly/from_elements.hpp"
#include "mesh/poly/imported_case.hpp"
#include "mesh/poly/volume_mesh.hpp"
#include "mesh/refine.hpp"
#include "mesh/regions.hpp"
#include "mesh/scale.hpp"
#include "mesh/topology.hpp"
#include "mesh/touching.hpp"
#include "mesh/validate.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Refuses a list of the wrong length, which PETSc would silently pad or truncate.
void check_count(const std::string& name, std::size_t count, int dimension) {
  if (static_cast<int>(count) == dimension) return;
  const std::string other = count <= 3 ? fmt::format(", or add -dm_plex_dim {}", count) : "";
  throw InputError(
      fmt::format("{} has {} value{}, but the box is {}D. Give one for each direction, "
                  "separated by commas and no spaces{}",
                  name, count, count == 1 ? "" : "s", dimension, other));
}

void read_faces(const OptionGroup& options, Box& box) {
  const std::string name = "-dm_plex_box_faces";
  const std::vector<double> faces = options.reals(name, "cells of the box in each direction, as 64,64");
  if (faces.empty()) return;
  check_count(name, faces.size(), box.dimension);
  for (int k = 0; k < box.dimension; ++k) {
    if (faces[k] < 1 || faces[k] > 1e9 || faces[k] != std::floor(faces[k]))
      throw InputError(
          fmt::format("{} {}: expected whole numbers from 1 to 1000000000", name, fmt::join(faces, ",")));
    box.faces[k] = static_cast<int>(faces[k]);
  }
}

void read_corners(const OptionGroup& options, Box& box) {
  const auto read = [&](const std::string& name, const std::string& help, Point& corner) {
    const std::vector<double> values = options.reals(name, help);
    if (!values.empty()) check_count(name, values.size(), box.dimension);
    std::copy(values.begin(), values.end(), corner.begin());
  };
  read("-dm_plex_box_lower", "the box's lowest corner, as 0,0", box.lower);
  read("-dm_plex_box_upper", "the box's highest corner, as 1,1", box.upper);
  for (int k = 0; k < box.dimension; ++k) {
    const double length = box.upper[k] - box.lower[k];
    if (!std::isfinite(length) || length <= 0)
      throw InputError(
          fmt::format("-dm_plex_box_lower and -dm_plex_box_upper: {} runs from {} to {}, "
                      "but the upper end must be finite and above the lower",
                      "xyz"[k], box.lower[k], box.upper[k]));
  }
}

void read_periodicity(const OptionGroup& options, Box& box) {
  const std::string name = "-dm_plex_box_bd";
  const std::optional<std::string> value = options.text(name, "none or periodic, for each direction");
  if (!value) return;
  std::vector<bool> periodic;
  std::istringstream list(lower_ascii(*value) + ",");
  for (std::string word; std::getline(list, word, ',');) {
    if (word != "none" && word != "periodic")
      throw InputError(fmt::format("{} {}: expected none or periodic for each direction", name, *value));
    periodic.push_back(word == "periodic");
  }
  check_count(name, periodic.size(), box.dimension);
  std::copy(periodic.begin(), periodic.end(), box.periodic.begin());
}

Box read_box(const OptionGroup& options, const BoxDefaults& defaults) {
  Box box{defaults};
  box.dimension =
      static_cast<int>(options.integer("-dm_plex_dim", "the box's dimension", box.dimension, 1, 3));
  for (int k = defaults.dimension; k < box.dimension; ++k) {
    if (box.faces[k] < 1) box.faces[k] = box.faces[0];
    if (box.upper[k] <= box.lower[k]) box.upper[k] = box.lower[k] + 1;
  }
  read_faces(options, box);
  read_corners(options, box);
  read_periodicity(options, box);
  box.simplex = options.flag("-dm_plex_simplex", "split the box into triangles or tetrahedra", false);
  return box;
}

/// A flow solver's case as finite volumes.
Mesh case_mesh(OpenCase open) {
  Mesh mesh = std::move(open.header);
  mesh.file = std::make_shared<MeshFile>(open.fields->contents, nullptr);
  mesh.flow_case = std::move(open.fields);
  set_volumes(mesh, std::move(open.piece));
  return mesh;
}

/// Rank 0 reads the file, and tells the others what kind of mesh it holds.
Mesh file_mesh(MPI_Comm comm, const FileRequest& request) {
  if (request.as_volumes && is_foam_case(request.path)) return case_mesh(open_foam(comm, request));
  if (request.as_volumes && is_modflow_grid(request.path)) return case_mesh(open_modflow(comm, request));
  Mesh mesh;
  Polyhedra piece;
  collectively(comm, [&] {
    if (rank_of(comm) == 0) mesh = import_mesh(comm, request, piece);
  });
  mesh.comm = comm;
  std::size_t block_count = mesh.blocks.size();
  std::size_t group_count = mesh.groups.size();
  FileContents contents = mesh.file ? mesh.file->contents() : FileContents();
  broadcast(comm, mesh.dimension, mesh.source, mesh.periodic, mesh.twins, mesh.embedding, mesh.notes,
            contents, block_count, group_count);
  if (!mesh.file && !contents.names.empty()) mesh.file = std::make_shared<MeshFile>(contents, nullptr);
  mesh.blocks.resize(block_count);
  for (CellBlock& block : mesh.blocks) broadcast(comm, block.shape, block.geometry_degree);
  mesh.groups.resize(group_count);
  for (PhysicalGroup& group : mesh.groups) broadcast(comm, group.tag, group.name);
  std::size_t region_count = mesh.regions.size();
  broadcast(comm, region_count, mesh.region_memberships);
  mesh.regions.resize(region_count);
  for (PhysicalGroup& region : mesh.regions) broadcast(comm, region.tag, region.name);
  if (mesh.blocks.empty()) {
    broadcast(comm, mesh.memberships);
    set_volumes(mesh, std::move(piece));
    return mesh;
  }
  ImportedCase::share(mesh);
  connect(mesh);
  check_folds(mesh);
  if (mesh.flow_case) return mesh;  // A case means its baffles.
  warn_of_overlaps(mesh);
  mark_touching_faces(mesh);
  return mesh;
}

/// As in PETSc, a file takes precedence over a box.
void check_unused_box_options(const OptionGroup& options, const Mesh& mesh) {
  const long dimension = options.integer("-dm_plex_dim", "the mesh's dimension", mesh.dimension, 1, 3);
  if (dimension != mesh.dimension)
    throw InputError(
        fmt::format("-dm_plex_dim is {}, but {} is a {}D mesh", dimension, mesh.source, mesh.dimension));
  for (const char* name : {"-dm_plex_box_faces", "-dm_plex_box_lower", "-dm_plex_box_upper",
                           "-dm_plex_box_bd", "-dm_plex_simplex"})
    if (options.has(name))
      warn(mesh.comm, fmt::format("{} has no effect, as the mesh is {}", name, mesh.source));
}

/// Spreads a file's cells of simple shapes over the ranks, and refines them.
void spread_and_refine(Mesh& mesh, int refinements) {
  const double cells = std::ldexp(static_cast<double>(mesh.global_cells), mesh.dimension * refinements);
  collectively(mesh.comm, [&] {
    check_size(mesh.source + " with -dm_refine", mesh.blocks[0].shape, cells, size_of(mesh.comm));
  });
  std::vector<int> origins;
  for (const int origin : std::exchange(mesh.origins, {}))
    origins.insert(origins.end(), std::size_t{1} << (mesh.dimension * refinements), origin);
  std::vector<AllToAll> routes = distribute(mesh);
  if (mesh.file) mesh.file->routes = std::move(routes);
  for (int i = 0; i < refinements; ++i) {
    std::vector<Splits> splits = refine(mesh);
    if (mesh.file) mesh.file->refinements.push_back(std::move(splits));
  }
  mesh.origins = std::move(origins);
}

std::optional<std::string> read_path(const OptionGroup& options) {
  return options.text(
      "-dm_plex_filename",
      "a mesh: .msh, .geo (a script), .vtu, .vtm, .vtk, .pvd, .series, .vtkhdf, .e, .xdmf, .cgns, .case, "
      ".foam or .grb; else a box");
}

}  // namespace

bool names_flows(MPI_Comm comm, const std::string& velocity_field, const std::string& prefix) {
  const std::string path = read_path(OptionGroup(comm, "Mesh", prefix)).value_or("");
  return on_any_rank(
      comm, rank_of(comm) == 0 &&
                (is_modflow_grid(path) || (is_foam_case(path) && is_foam_flow(path, velocity_field))));
}

Mesh mesh_from_options(MPI_Comm comm, const BoxDefaults& box, const std::string& velocity_field,
                       const std::string& prefix, bool as_volumes, const MeshArrays* arrays) {
  const LogScope scope("MeshSetUp");
  const OptionGroup options(comm, "Mesh", prefix);
  std::optional<std::string> path = read_path(options);
  if (arrays != nullptr && std::exchange(path, arrays_source))
    throw InputError("-dm_plex_filename cannot act, as the mesh is given by arrays");
  const double scale = read_scale(comm, prefix);
  const auto refinements =
      static_cast<int>(options.integer("-dm_refine", "halve all edges this many times", 0, 0, 30));
  Mesh mesh;
  if (path) {
    const bool flatten = !is_from_solver(*path) ||
                         options.flag("-dm_plex_flatten", "solve a mesh that is one cell thick in 2D", true);
    mesh = file_mesh(comm, {*path, scale, flatten, velocity_field, as_volumes, arrays});
    check_unused_box_options(options, mesh);
    if (mesh.volumes && refinements > 0)
      throw InputError(fmt::format(
          "-dm_refine: at degree 0 the cells of {} stay as they are. Leave it out, or give -degree 1",
          *path));
    if (mesh.volumes) return mesh;
    spread_and_refine(mesh, refinements);
    if (mesh.flow_case) ImportedCase::of(mesh).add_ports(mesh);
  } else {
    if (!velocity_field.empty())
      throw InputError(
          fmt::format("the velocity field \"{}\" needs a mesh file: give -dm_plex_filename", velocity_field));
    Box scaled = read_box(options, box);
    for (int k = 0; k < 3; ++k) {
      scaled.lower[k] *= scale;
      scaled.upper[k] *= scale;
    }
    mesh = box_mesh(comm, scaled, refinements);
    if (has_option("-petscpartitioner_type")) distribute(mesh);
  }
  check(DMViewFromOptions(mesh.dm, nullptr, with_prefix(prefix, "-dm_view").c_str()));
  if (as_volumes) add_volumes(mesh);
  return mesh;
}

}  // namespace subcell
