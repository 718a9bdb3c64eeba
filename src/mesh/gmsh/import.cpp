#include "mesh/gmsh/import.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <span>

#include "base/text.hpp"
#include "element/bernstein.hpp"
#include "mesh/draft.hpp"
#include "mesh/gmsh/links.hpp"
#include "mesh/gmsh/load.hpp"
#include "mesh/gmsh/periodic.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/validate.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

void check_cells(const GmshModel& model, const std::string& source) {
  if (model.cells.empty())
    throw InputError(
        source + ": it has no cells. Define a surface or a volume, put it in a physical group, and mesh it");
  double count = 0;
  for (const GmshElements& cells : model.cells) {
    count += cells.size();
    if (model.dimension == 3 && cells.shape != model.cells[0].shape)
      throw InputError(source +
                       ": it mixes tetrahedra and hexahedra, whose faces cannot match. Use one kind");
    for (const int node : cells.nodes)
      if (!(norm(model.positions[node]) < 1e100))
        throw InputError(fmt::format("{}: node {} is not at a finite place. Save the mesh again", source,
                                     model.node_tags[node]));
  }
  check_size(source, model.cells[0].shape, count, 1);
}

/// Lines must be parallel to the x axis, and surfaces to the x-y plane.
void check_flat(const GmshModel& model, const Mesh& mesh) {
  const Point origin = model.positions[model.cells[0].nodes[0]];
  double size = 0;
  double off = 0;
  for (const GmshElements& cells : model.cells) {
    for (const int node : cells.nodes) {
      const Point x = difference(model.positions[node], origin);
      size = std::max(size, norm(x));
      for (int k = model.dimension; k < 3; ++k) off = std::max(off, std::abs(x[k]));
    }
  }
  const char* missing = model.dimension == 1 ? "no surface was saved: add a Physical Surface"
                                             : "no volume was saved: add a Physical Volume";
  if (off > 1e-8 * size)
    throw InputError(fmt::format(
        "{}: {}. If it is the boundary of the domain, then {}", mesh.source,
        model.dimension == 1 ? "it has only lines, and a 1D mesh must be parallel to the x axis"
                             : "it is a surface in 3D, not parallel to the x-y plane as a 2D mesh must be",
        missing));
  if (model.geometry_dimension > model.dimension)
    warn(mesh.comm, fmt::format("{} is read as {}D, because {}", mesh.source, model.dimension, missing));
}

std::vector<Point> nodal_velocity(const GmshModel& model, const std::string& name, const Mesh& mesh) {
  if (name.empty()) return {};
  const NodeField& field = model.velocity;
  const std::string start = fmt::format("{}: the field \"{}\"", mesh.source, name);
  if (field.components < model.dimension)
    throw InputError(fmt::format("{} has too few components for a velocity in {}D", start, model.dimension));
  if (field.other_steps)
    warn(mesh.comm, fmt::format("{} has several time steps: the last, {}, is used", start, field.step));
  std::vector<Point> velocity(model.positions.size(), {std::numeric_limits<double>::quiet_NaN(), 0, 0});
  for (std::size_t i = 0; i < field.values.size(); ++i)
    if (const int node = model.node(field.node_tags[i]); node >= 0) velocity[node] = field.values[i];
  for (const GmshElements& cells : model.cells)
    for (const int node : cells.nodes)
      if (!std::isfinite(norm(velocity[node])))
        throw InputError(fmt::format("{} has no finite value at node {}, at {}. Export it at every node",
                                     start, model.node_tags[node],
                                     describe(model.positions[node], model.dimension)));
  return velocity;
}

/// The matrix from a cell's nodes to its control points. The shape functions' values are fractions whose
/// denominators are powers of 2 and 3: restoring them removes the SDK's round-off, so that neighbours match.
Table to_control_points(const GmshElements& cells, int degree) {
  const std::vector<Point> points = control_points(cells.shape, cells.order);
  Table values(static_cast<int>(points.size()), cells.node_count);
  constexpr double denominator = 4096.0 * 729;
  for (int i = 0; i < values.rows(); ++i) {
    for (int j = 0; j < values.columns(); ++j) {
      const double value = cells.basis[i * cells.node_count + j];
      const double fraction = std::round(value * denominator) / denominator;
      values(i, j) = std::abs(fraction - value) < 1e-10 ? fraction : value;
    }
  }
  Table own = solve(basis_values(cells.shape, cells.order, points), values);
  if (cells.order == degree) return own;
  const std::vector<Point> more = control_points(cells.shape, degree);
  return solve(basis_values(cells.shape, degree, more), basis_values(cells.shape, cells.order, more) * own);
}

/// Version 2.2 writes a cell once for each of its groups. This finds the repetitions by their vertices.
class DistinctCells {
 public:
  DistinctCells(const GmshModel& model, std::string source)
      : model_(model), source_(std::move(source)), table_(model.positions.size()) {}

  PetscInt size() const { return table_.size(); }

  /// Returns the cell's number, which is the last if it is new. Refuses one that has the vertices of another,
  /// but not its nodes.
  std::size_t insert(const GmshElements& cells, int cell) {
    // Four corners that lie on no one face identify a hexahedron.
    static const std::vector<int> diagonal{0, 2, 5, 7};
    const std::span<const int> nodes(cells.element(cell), cells.node_count);
    const std::size_t number = table_.insert(
        select(nodes.data(),
               cells.shape == Shape::hexahedron ? diagonal : entities(cells.shape, model_.dimension)[0]));
    if (number == nodes_.size()) {
      nodes_.push_back(nodes);
      return number;
    }
    if (!std::is_permutation(nodes.begin(), nodes.end(), nodes_[number].begin(), nodes_[number].end()))
      throw InputError(fmt::format(
          "{}: two different cells have the same corners, one of which is at {}. Mesh that region again",
          source_, describe(model_.positions[nodes[0]], model_.dimension)));
    return number;
  }

 private:
  const GmshModel& model_;
  std::string source_;
  EntityTable table_;
  std::vector<std::span<const int>> nodes_;
};

void add_cells(const GmshModel& model, const GmshElements& cells, const std::vector<Point>& velocity,
               DistinctCells& seen, RegionMarks& regions, CellBlock& block) {
  const int dim = model.dimension;
  const CellTransform transform(to_control_points(cells, model.degree), dim);
  std::vector<double> nodal(static_cast<std::size_t>(cells.node_count) * dim);
  const auto append = [&](const int* nodes, const std::vector<Point>& field, std::vector<double>& to) {
    for (std::ptrdiff_t n = 0; n < cells.node_count; ++n)
      std::copy_n(field[nodes[n]].begin(), dim, &nodal[n * dim]);
    transform.append(nodal.data(), to);
  };
  for (int cell = 0; cell < cells.size(); ++cell) {
    const int* nodes = cells.element(cell);
    const auto first = static_cast<std::size_t>(seen.size() - block.size());
    const std::size_t number = seen.insert(cells, cell);
    if (number < first) continue;
    const bool fresh = number - first == block.memberships.size();
    int& mark = fresh ? block.memberships.emplace_back() : block.memberships[number - first];
    for (const int tag : model.cell_groups[cells.tags[cell]]) mark = regions.with(mark, tag);
    if (!fresh) continue;
    block.ids.push_back(seen.size() - 1);
    for (int v = 0; v < vertex_count(cells.shape); ++v)
      block.points[0].push_back(nodes[cells.vertex_node(v)]);
    append(nodes, model.positions, block.geometry);
    if (!velocity.empty()) append(nodes, velocity, block.velocity);
  }
}

void add_blocks(const GmshModel& model, const std::vector<Point>& velocity, Mesh& mesh) {
  DistinctCells seen(model, mesh.source);
  RegionMarks regions;
  for (const Shape shape : cell_shapes) {
    CellBlock block;
    block.shape = shape;
    block.geometry_degree = model.degree;
    for (const GmshElements& cells : model.cells)
      if (cells.shape == shape) add_cells(model, cells, velocity, seen, regions, block);
    if (block.size() > 0) mesh.blocks.push_back(std::move(block));
  }
  regions.apply(mesh, MPI_COMM_SELF);
}

void name_groups(const GmshModel& model, int dimension, const Mesh& mesh,
                 std::vector<PhysicalGroup>& groups) {
  for (const GmshName& entry : model.names) {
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

void add_groups(const GmshModel& model, Mesh& mesh) {
  GroupMarks marks(model.positions.size());
  for (const GmshElements& faces : model.faces)
    for (int f = 0; f < faces.size(); ++f)
      marks.add(select(faces.element(f), entities(faces.shape, model.dimension - 1)[0]), faces.tags[f]);
  marks.apply(mesh, marks.tags());
  name_groups(model, model.dimension - 1, mesh, mesh.groups);
  name_groups(model, model.dimension, mesh, mesh.regions);
}

}  // namespace

Mesh import_gmsh(MPI_Comm comm, const std::string& path, const std::string& velocity_field) {
  GmshModel model = load_gmsh(path, velocity_field);
  Mesh mesh;
  mesh.comm = comm;
  mesh.source = path;
  mesh.dimension = model.dimension;
  check_cells(model, path);
  check_flat(model, mesh);
  complete_links(model, path);
  align_seams(model);
  add_blocks(model, nodal_velocity(model, velocity_field, mesh), mesh);
  orient_cells(mesh);
  add_groups(model, mesh);
  join_seams(model, mesh);
  std::vector<std::int64_t> ids(model.positions.size());
  std::iota(ids.begin(), ids.end(), 0);
  compact_vertices(mesh, ids);
  for (const std::string& warning : model.warnings) warn(comm, path + ": " + warning);
  return mesh;
}

}  // namespace subcell
