#pragma once

#include <petscdmplex.h>
#include <petscfe.h>
#include <petscsf.h>

#include <algorithm>
#include <set>
#include <vector>

#include "mesh/plex.hpp"
#include "subcell/error.hpp"

namespace subcell {

/// A clone of the user's DMPlex, with the queries that `mesh_from_dm` needs.
class ForeignPlex {
 public:
  explicit ForeignPlex(DM original) {
    check(DMClone(original, dm_.out()));
    check(DMLocalizeCoordinates(dm_));
    check(DMGetCoordinatesLocalSetUp(dm_));
    check(DMPlexGetDepthStratum(dm_, 0, &first_vertex_, &end_vertex_));
  }

  DM dm() const { return dm_; }

  /// The vertices of a point's closure, in its order, numbered from the first vertex.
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

  /// The global number of each vertex. PETSc gives a point that another rank owns the number -(n + 1).
  std::vector<std::int64_t> vertex_ids() const {
    IS numbering = get(DMPlexGetVertexNumbering, dm_);
    std::vector<std::int64_t> ids;
    for (const PetscInt n : entries(numbering)) ids.push_back(n < 0 ? -(n + 1) : n);
    return ids;
  }

  /// This rank's cells, without the copies of an overlap or the ghost cells of finite volumes.
  std::vector<PetscInt> own_cells() const {
    PetscInt count = 0;
    const PetscInt* leaves = nullptr;
    PetscSF sf = get(DMGetPointSF, dm_);
    check(PetscSFGetGraph(sf, nullptr, &count, &leaves, nullptr));
    std::set<PetscInt> copies;
    for (PetscInt i = 0; i < count; ++i) copies.insert(leaves != nullptr ? leaves[i] : i);
    PetscInt begin = 0;
    PetscInt end = 0;
    check(DMPlexGetHeightStratum(dm_, 0, &begin, &end));
    std::vector<PetscInt> cells;
    for (PetscInt cell = begin; cell < end; ++cell)
      if (type(cell) != DM_POLYTOPE_FV_GHOST && !copies.contains(cell)) cells.push_back(cell);
    return cells;
  }

  /// For each vertex of a cell's closure, its number in the reference cell. PETSc's tensor prisms list their
  /// two opposite faces in the same order.
  std::vector<int> vertex_order(PetscInt cell, Shape shape) const {
    if (type(cell) == DM_POLYTOPE_SEG_PRISM_TENSOR) return {0, 1, 2, 3};
    if (type(cell) == DM_POLYTOPE_QUAD_PRISM_TENSOR) return {0, 1, 3, 2, 4, 5, 7, 6};
    if (type(cell) == DM_POLYTOPE_TRI_PRISM_TENSOR) return {0, 1, 2, 3, 4, 5};
    return plex_vertices(shape);
  }

  int geometry_degree() const {
    PetscObject field = nullptr;
    PetscClassId kind = 0;
    DM coordinates = get(DMGetCoordinateDM, dm_);
    const PetscInt fields = get(DMGetNumFields, coordinates);
    if (fields > 0) check(DMGetField(coordinates, 0, nullptr, &field));
    if (field != nullptr) check(PetscObjectGetClassId(field, &kind));
    if (field == nullptr || kind != PETSCFE_CLASSID) return 1;
    PetscSpace space = nullptr;
    PetscInt degree = 1;
    check(PetscFEGetBasisSpace(reinterpret_cast<PetscFE>(field), &space));
    check(PetscSpaceGetDegree(space, &degree, nullptr));
    return std::max(static_cast<int>(degree), 1);
  }

  /// The cell's points at `control_points(shape, degree)`. PETSc's reference cells run from -1 to 1.
  std::vector<double> positions(PetscInt cell, Shape shape, int degree) const {
    const std::size_t dim = dimension(shape);
    std::vector<double> x(node_count(shape, degree) * dim);
    if (degree > 1) {
      std::vector<double> xi;
      for (const Point& point : control_points(shape, degree))
        for (std::size_t k = 0; k < dim; ++k) xi.push_back(2 * point[k] - 1);
      check(DMPlexReferenceToCoordinates(dm_, cell, node_count(shape, degree), xi.data(), x.data()));
      return x;
    }
    PetscInt size = 0;
    Vec stored = get(DMGetCoordinatesLocal, dm_);
    if (stored != nullptr) check(VecGetLocalSize(stored, &size));
    if (size != (end_vertex_ - first_vertex_) * dimension(shape))
      throw InputError("the DMPlex has coordinates that are neither at its vertices nor a PetscFE field");
    PetscBool cellwise = PETSC_FALSE;
    PetscInt count = 0;
    const PetscScalar* array = nullptr;
    PetscScalar* values = nullptr;
    check(DMPlexGetCellCoordinates(dm_, cell, &cellwise, &count, &array, &values));
    const std::vector<int> order = vertex_order(cell, shape);
    for (int v = 0; v < vertex_count(shape); ++v) std::copy_n(values + v * dim, dim, &x[order[v] * dim]);
    check(DMPlexRestoreCellCoordinates(dm_, cell, &cellwise, &count, &array, &values));
    return x;
  }

 private:
  DMPolytopeType type(PetscInt cell) const {
    DMPolytopeType type = DM_POLYTOPE_UNKNOWN;
    check(DMPlexGetCellType(dm_, cell, &type));
    return type;
  }

  Handle<DM> dm_;
  PetscInt first_vertex_ = 0;
  PetscInt end_vertex_ = 0;
};

}  // namespace subcell
