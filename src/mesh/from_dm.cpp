#include <fmt/format.h>
#include <petscdmplex.h>

#include <algorithm>
#include <unordered_map>

#include "base/vec.hpp"
#include "element/bernstein.hpp"
#include "mesh/distribute.hpp"
#include "mesh/draft.hpp"
#include "mesh/exchange.hpp"
#include "mesh/foreign_plex.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/validate.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

const std::string source = "the DMPlex";

int checked_dimension(DM dm) {
  if (!has_type(dm, DMPLEX)) throw InputError("the DM is not a DMPlex. Convert it with DMConvert");
  const PetscInt dim = get(DMGetDimension, dm);
  const PetscInt space = get(DMGetCoordinateDim, dm);
  if (dim < 1 || dim > 3 || space != dim)
    throw InputError(fmt::format("{} has {}D cells in {}D space. They must be the same, and from 1 to 3",
                                 source, dim, space));
  return static_cast<int>(dim);
}

/// Calls `visit(tag, point)` for each point of a label, if the DMPlex has that label.
template <class Visit>
void for_each_labelled(const ForeignPlex& plex, const char* name, Visit visit) {
  DMLabel label = nullptr;
  Handle<IS> tags;
  check(DMGetLabel(plex.dm(), name, &label));
  if (label != nullptr) check(DMLabelGetValueIS(label, tags.out()));
  for (const PetscInt tag : entries(tags)) {
    Handle<IS> points;
    check(DMLabelGetStratumIS(label, tag, points.out()));
    for (const PetscInt point : entries(points)) visit(static_cast<int>(tag), point);
  }
}

/// Gives the draft a block for each shape of its dimension, and this rank's cells.
void add_cells(const ForeignPlex& plex, const std::vector<PetscInt>& cells, std::int64_t id, int degree,
               RegionMarks& regions, Mesh& draft) {
  std::vector<int> marks(chart_size(plex.dm()));
  for_each_labelled(plex, "Cell Sets",
                    [&](int tag, PetscInt point) { marks[point] = regions.with(marks[point], tag); });
  std::vector<CellTransform> transforms;
  for (const Shape shape : cell_shapes) {
    if (dimension(shape) != draft.dimension) continue;
    draft.blocks.emplace_back().shape = shape;
    draft.blocks.back().geometry_degree = degree;
    transforms.emplace_back(interpolation(shape, degree, control_points(shape, degree)), draft.dimension);
  }
  for (const PetscInt cell : cells) {
    const std::vector<PetscInt> vertices = plex.vertices(cell);
    const int count = static_cast<int>(vertices.size());
    const auto block = std::find_if(draft.blocks.begin(), draft.blocks.end(),
                                    [&](const CellBlock& b) { return vertex_count(b.shape) == count; });
    if (block == draft.blocks.end())
      throw InputError(
          fmt::format("{}: cell {} has {} distinct vertices. Pyramids and periods of fewer than "
                      "3 cells are not supported",
                      source, cell, count));
    block->ids.push_back(id++);
    block->memberships.push_back(marks[cell]);
    const std::size_t first = block->points[0].size();
    block->points[0].resize(first + count);
    const std::vector<int> order = plex.vertex_order(cell, block->shape);
    for (int v = 0; v < count; ++v) block->points[0][first + order[v]] = vertices[v];
    transforms[block - draft.blocks.begin()].append(plex.positions(cell, block->shape, degree).data(),
                                                    block->geometry);
  }
}

/// How often a cell places a vertex elsewhere than the previous cell that has it.
int disagreements(const CellBlock& block, const std::vector<PetscInt>& vertices) {
  const int count = vertex_count(block.shape);
  std::unordered_map<PetscInt, Point> places;
  int total = 0;
  for (int i = 0; i < block.size() * count; ++i) {
    const Point x = vertex_position(block, i / count, i % count);
    const double size = distance(x, vertex_position(block, i / count, (i + 1) % count));
    if (distance(x, std::exchange(places.try_emplace(vertices[i], x).first->second, x)) > 1e-6 * size)
      ++total;
  }
  return total;
}

/// PETSc's Gmsh reader gives a curved tetrahedron a map that does not follow its own order of the vertices.
/// The order under which neighbours agree is the right one.
void match_vertices_to_maps(Mesh& draft) {
  for (CellBlock& block : draft.blocks) {
    if (block.shape != Shape::tetrahedron || block.geometry_degree == 1) continue;
    std::vector<PetscInt> other = block.points[0];
    for (auto cell = other.begin(); cell != other.end(); cell += 4) std::rotate(cell, cell + 2, cell + 3);
    const int gain = disagreements(block, block.points[0]) - disagreements(block, other);
    if (reduce(draft.comm, gain, MPI_SUM) > 0) block.points[0] = std::move(other);
  }
}

/// Refuses an edge that spans half a period, since edges are identified by their vertices.
void check_periods(const ForeignPlex& plex, const Mesh& draft) {
  const PetscReal* periods = nullptr;
  check(DMGetPeriodicity(plex.dm(), nullptr, nullptr, &periods));
  for (const CellBlock& block : draft.blocks) {
    for (int cell = 0; periods != nullptr && cell < block.size(); ++cell) {
      for (const std::vector<int>& edge : entities(block.shape, 1)) {
        for (int k = 0; k < draft.dimension; ++k) {
          const double span =
              vertex_position(block, cell, edge[0])[k] - vertex_position(block, cell, edge[1])[k];
          if (periods[k] > 0 && std::abs(span) > 0.4999 * periods[k])
            throw InputError(fmt::format("{} has fewer than 3 cells across its period in {}. Refine it",
                                         source, "xyz"[k]));
        }
      }
    }
  }
}

/// Whether some cell places a vertex elsewhere than the mesh's own DMPlex does, as on a periodic seam.
bool has_seams(const Mesh& mesh) {
  Vec coordinates = get(DMGetCoordinatesLocal, mesh.dm);
  const ReadView x(coordinates);
  double gap = 0;
  for (const CellBlock& block : mesh.blocks) {
    const int count = vertex_count(block.shape);
    for (int i = 0; i < block.size() * count; ++i) {
      const Point own = vertex_position(block, i / count, i % count);
      for (int k = 0; k < mesh.dimension; ++k)
        gap = std::max(gap,
                       std::abs(own[k] - x[(block.points[0][i] - mesh.first_vertex) * mesh.dimension + k]) /
                           (mesh.upper[k] - mesh.lower[k]));
    }
  }
  return reduce(mesh.comm, gap, MPI_MAX) > 1e-6;
}

/// "Face Sets" may hold edges and vertices too, which match no face.
void add_groups(const ForeignPlex& plex, std::size_t vertex_count, Mesh& draft) {
  GroupMarks marks(vertex_count);
  for_each_labelled(plex, "Face Sets", [&](int tag, PetscInt point) {
    const std::vector<PetscInt> vertices = plex.vertices(point);
    Corners corners{-1, -1, -1, -1};
    if (vertices.empty() || vertices.size() > corners.size()) return;
    std::copy(vertices.begin(), vertices.end(), corners.begin());
    marks.add(corners, tag);
  });
  marks.apply(draft, union_over_ranks(draft.comm, marks.tags()));
}

}  // namespace

Mesh mesh_from_dm(DM dm) {
  const LogScope scope("MeshSetUp");
  Mesh mesh;
  mesh.comm = PetscObjectComm(reinterpret_cast<PetscObject>(dm));
  mesh.source = source;
  mesh.dimension = checked_dimension(dm);
  const ForeignPlex plex(dm);
  const std::vector<std::int64_t> vertex_ids = plex.vertex_ids();
  const std::vector<PetscInt> cells = plex.own_cells();
  const auto degree = static_cast<int>(reduce(mesh.comm, plex.geometry_degree(), MPI_MAX));
  const std::int64_t first_id = exclusive_sum(mesh.comm, std::ssize(cells));
  RegionMarks regions;
  collectively(mesh.comm, [&] {
    add_cells(plex, cells, first_id, degree, regions, mesh);
    check_periods(plex, mesh);
  });
  regions.apply(mesh, mesh.comm);
  match_vertices_to_maps(mesh);
  collectively(mesh.comm, [&] { orient_cells(mesh); });

  std::erase_if(mesh.blocks,
                [&](const CellBlock& block) { return reduce(mesh.comm, block.size(), MPI_MAX) == 0; });
  if (mesh.blocks.empty()) throw InputError(source + " has no cells");
  add_groups(plex, vertex_ids.size(), mesh);
  compact_vertices(mesh, vertex_ids);
  connect(mesh);
  mesh.periodic = has_seams(mesh);
  check_folds(mesh);
  if (reduce(mesh.comm, cells.empty() ? 0 : 1, MPI_SUM) == 1) distribute(mesh);
  return mesh;
}

}  // namespace subcell
