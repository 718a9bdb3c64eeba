#include <fmt/format.h>
#include <petscdmplex.h>
#include <petscfe.h>
#include <petscsf.h>

#include <numeric>

#include "element/bernstein.hpp"
#include "mesh/distribute.hpp"
#include "mesh/draft.hpp"
#include "mesh/exchange.hpp"
#include "mesh/plex.hpp"
#include "mesh/validate.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

const std::string source = "the DMPlex";

std::vector<PetscInt> entries(IS set) {
  if (set == nullptr) return {};
  PetscInt count = 0;
  const PetscInt* indices = nullptr;
  check(ISGetLocalSize(set, &count));
  check(ISGetIndices(set, &indices));
  std::vector<PetscInt> result(indices, indices + count);
  check(ISRestoreIndices(set, &indices));
  return result;
}

/// A clone of the user's DMPlex, with what is asked of it.
class Plex {
 public:
  explicit Plex(DM original) {
    check(DMClone(original, dm_.out()));
    check(DMLocalizeCoordinates(dm_));
    check(DMGetCoordinatesLocalSetUp(dm_));
    check(DMPlexGetDepthStratum(dm_, 0, &first_vertex_, &end_vertex_));
  }

  DM dm() const { return dm_; }

  /// Those of a point's closure, in its order, counted from the first vertex.
  std::vector<PetscInt> vertices(PetscInt point) const {
    PetscInt count = 0;
    PetscInt* closure = nullptr;
    check(DMPlexGetTransitiveClosure(dm_, point, PETSC_TRUE, &count, &closure));
    std::vector<PetscInt> result;
    for (PetscInt i = 0; i < 2 * count; i += 2)
      if (closure[i] >= first_vertex_ && closure[i] < end_vertex_)
        result.push_back(closure[i] - first_vertex_);
    check(DMPlexRestoreTransitiveClosure(dm_, point, PETSC_TRUE, &count, &closure));
    return result;
  }

  /// PETSc gives a point that another rank owns the number -(n + 1).
  std::vector<std::int64_t> vertex_ids() const {
    IS numbering = nullptr;
    check(DMPlexGetVertexNumbering(dm_, &numbering));
    std::vector<std::int64_t> ids;
    for (const PetscInt n : entries(numbering)) ids.push_back(n < 0 ? -(n + 1) : n);
    return ids;
  }

  /// Without the copies of an overlap, and without the ghost cells of finite volumes.
  std::vector<PetscInt> own_cells() const {
    IS numbering = nullptr;
    check(DMPlexGetCellNumbering(dm_, &numbering));
    const std::vector<PetscInt> numbers = entries(numbering);
    PetscInt begin = 0;
    PetscInt end = 0;
    check(DMPlexGetHeightStratum(dm_, 0, &begin, &end));
    std::vector<PetscInt> cells;
    for (PetscInt cell = begin; cell < end; ++cell) {
      DMPolytopeType type = DM_POLYTOPE_UNKNOWN;
      check(DMPlexGetCellType(dm_, cell, &type));
      if (type != DM_POLYTOPE_FV_GHOST && numbers[cell - begin] >= 0) cells.push_back(cell);
    }
    return cells;
  }

  int geometry_degree() const {
    DM coordinates = nullptr;
    PetscInt fields = 0;
    PetscObject field = nullptr;
    PetscClassId kind = 0;
    check(DMGetCoordinateDM(dm_, &coordinates));
    check(DMGetNumFields(coordinates, &fields));
    if (fields > 0) check(DMGetField(coordinates, 0, nullptr, &field));
    if (field != nullptr) check(PetscObjectGetClassId(field, &kind));
    if (field == nullptr || kind != PETSCFE_CLASSID) return 1;
    PetscSpace space = nullptr;
    PetscInt degree = 1;
    check(PetscFEGetBasisSpace(reinterpret_cast<PetscFE>(field), &space));
    check(PetscSpaceGetDegree(space, &degree, nullptr));
    return std::max(static_cast<int>(degree), 1);
  }

  /// The cell's places at `control_points(shape, degree)`. PETSc's reference cells run from -1 to 1.
  std::vector<double> places(PetscInt cell, Shape shape, int degree) const {
    const std::size_t dim = dimension(shape);
    std::vector<double> x(node_count(shape, degree) * dim);
    if (degree > 1) {
      std::vector<double> xi;
      for (const Point& point : control_points(shape, degree))
        for (std::size_t k = 0; k < dim; ++k) xi.push_back(2 * point[k] - 1);
      check(DMPlexReferenceToCoordinates(dm_, cell, node_count(shape, degree), xi.data(), x.data()));
      return x;
    }
    PetscBool cellwise = PETSC_FALSE;
    PetscInt count = 0;
    const PetscScalar* array = nullptr;
    PetscScalar* values = nullptr;
    check(DMPlexGetCellCoordinates(dm_, cell, &cellwise, &count, &array, &values));
    const bool known = count == static_cast<PetscInt>(x.size());
    for (int v = 0; known && v < vertex_count(shape); ++v)
      std::copy_n(values + v * dim, dim, &x[plex_vertices(shape)[v] * dim]);
    check(DMPlexRestoreCellCoordinates(dm_, cell, &cellwise, &count, &array, &values));
    if (!known)
      throw InputError(source + " has coordinates that are neither at its vertices nor a PetscFE field");
    return x;
  }

 private:
  Handle<DM> dm_;
  PetscInt first_vertex_ = 0;
  PetscInt end_vertex_ = 0;
};

int checked_dimension(DM dm) {
  PetscBool is_plex = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(dm), DMPLEX, &is_plex));
  if (is_plex == PETSC_FALSE) throw InputError("the DM is not a DMPlex. Convert it with DMConvert");
  PetscInt dim = 0;
  PetscInt space = 0;
  check(DMGetDimension(dm, &dim));
  check(DMGetCoordinateDim(dm, &space));
  if (dim < 1 || dim > 3 || space != dim)
    throw InputError(fmt::format("{} has {}D cells in {}D space. They must be the same, and from 1 to 3",
                                 source, dim, space));
  return static_cast<int>(dim);
}

/// Gives the draft a block for each shape of its dimension, and this rank's cells.
void add_cells(const Plex& plex, const std::vector<PetscInt>& cells, std::int64_t id, int degree,
               Mesh& draft) {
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
          fmt::format("{}: cell {} has {} distinct vertices. Prisms, pyramids and periods of fewer than "
                      "3 cells are not supported",
                      source, cell, count));
    block->ids.push_back(id++);
    const std::size_t first = block->points[0].size();
    block->points[0].resize(first + count);
    for (int v = 0; v < count; ++v) block->points[0][first + plex_vertices(block->shape)[v]] = vertices[v];
    transforms[block - draft.blocks.begin()].append(plex.places(cell, block->shape, degree).data(),
                                                    block->geometry);
  }
}

/// Edges are known by their vertices, which is sound if none spans half a period.
void check_periods(const Plex& plex, Mesh& draft) {
  const PetscReal* periods = nullptr;
  Vec cellwise = nullptr;
  check(DMGetPeriodicity(plex.dm(), nullptr, nullptr, &periods));
  check(DMGetCellCoordinatesLocal(plex.dm(), &cellwise));
  draft.periodic = periods != nullptr || cellwise != nullptr;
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

/// "Face Sets" may hold edges and vertices too, which match no face.
void add_groups(const Plex& plex, std::size_t vertex_count, Mesh& draft) {
  GroupMarks marks(vertex_count);
  DMLabel label = nullptr;
  Handle<IS> tags;
  check(DMGetLabel(plex.dm(), "Face Sets", &label));
  if (label != nullptr) check(DMLabelGetValueIS(label, tags.out()));
  for (const PetscInt tag : entries(tags)) {
    Handle<IS> points;
    check(DMLabelGetStratumIS(label, tag, points.out()));
    for (const PetscInt point : entries(points)) {
      const std::vector<PetscInt> vertices = plex.vertices(point);
      Corners corners{-1, -1, -1, -1};
      if (vertices.empty() || vertices.size() > corners.size()) continue;
      std::copy(vertices.begin(), vertices.end(), corners.begin());
      marks.add(corners, static_cast<int>(tag));
    }
  }
  marks.apply(draft, union_over_ranks(draft.comm, marks.tags()));
}

}  // namespace

Mesh mesh_from_dm(DM dm) {
  const LogScope scope("MeshSetUp");
  Mesh mesh;
  mesh.comm = PetscObjectComm(reinterpret_cast<PetscObject>(dm));
  mesh.source = source;
  mesh.dimension = checked_dimension(dm);
  const Plex plex(dm);
  const std::vector<std::int64_t> vertex_ids = plex.vertex_ids();
  const std::vector<PetscInt> cells = plex.own_cells();
  const auto degree = static_cast<int>(reduce(mesh.comm, plex.geometry_degree(), MPI_MAX));
  const auto count = static_cast<std::int64_t>(cells.size());
  std::int64_t end_id = 0;
  MPI_Scan(&count, &end_id, 1, MPI_INT64_T, MPI_SUM, mesh.comm);
  collectively(mesh.comm, [&] {
    add_cells(plex, cells, end_id - count, degree, mesh);
    check_periods(plex, mesh);
    orient_cells(mesh);
  });
  mesh.periodic = reduce(mesh.comm, mesh.periodic ? 1 : 0, MPI_MAX) > 0;
  std::erase_if(mesh.blocks,
                [&](const CellBlock& block) { return reduce(mesh.comm, block.size(), MPI_MAX) == 0; });
  if (mesh.blocks.empty()) throw InputError(source + " has no cells");
  if (mesh.dimension == 3 && mesh.blocks.size() > 1)
    throw InputError(source + " mixes tetrahedra and hexahedra, whose faces cannot match. Use one kind");
  add_groups(plex, vertex_ids.size(), mesh);
  compact_vertices(mesh, vertex_ids);
  connect(mesh);
  check_folds(mesh);
  if (reduce(mesh.comm, cells.empty() ? 0 : 1, MPI_SUM) == 1) distribute(mesh);
  return mesh;
}

}  // namespace subcell
