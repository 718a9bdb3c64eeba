#include "mesh/plex.hpp"

#include <petscdmplex.h>

#include <algorithm>
#include <utility>

#include "base/vec.hpp"
#include "mesh/indices.hpp"
#include "mesh/topology.hpp"

namespace subcell {
namespace {

using Loop = std::vector<int>;

/// The faces of a cell in the order of its DMPlex cone, each as a loop of the cell's vertices.
std::vector<Loop> cone_loops(Shape shape) {
  std::vector<Loop> loops{{0}, {1}};
  if (shape == Shape::triangle) loops = {{0, 1}, {1, 2}, {2, 0}};
  if (shape == Shape::quadrilateral) loops = {{0, 1}, {1, 2}, {2, 3}, {3, 0}};
  if (shape == Shape::tetrahedron) loops = {{0, 1, 2}, {0, 3, 1}, {0, 2, 3}, {2, 1, 3}};
  if (shape == Shape::hexahedron)
    loops = {{0, 1, 2, 3}, {4, 5, 6, 7}, {0, 3, 5, 4}, {2, 1, 7, 6}, {3, 2, 6, 5}, {0, 4, 7, 1}};
  if (shape == Shape::prism) loops = {{0, 1, 2}, {3, 4, 5}, {0, 2, 4, 3}, {2, 1, 5, 4}, {1, 0, 3, 5}};
  for (Loop& loop : loops)
    for (int& vertex : loop) vertex = plex_vertices(shape)[vertex];
  return loops;
}

DMPolytopeType polytope(Shape shape) {
  constexpr std::array types{DM_POLYTOPE_POINT,         DM_POLYTOPE_SEGMENT,     DM_POLYTOPE_TRIANGLE,
                             DM_POLYTOPE_QUADRILATERAL, DM_POLYTOPE_TETRAHEDRON, DM_POLYTOPE_HEXAHEDRON,
                             DM_POLYTOPE_TRI_PRISM};
  return types[static_cast<int>(shape)];
}

/// Sets the cones of one block's cells, faces and edges. A loop starts at its vertex with the lowest id and
/// goes on to the lower neighbour, so all ranks give a shared point the same cone.
class ConeWriter {
 public:
  ConeWriter(const Mesh& mesh, const CellBlock& block, DM dm, std::vector<bool>& written)
      : mesh_(mesh), block_(block), dm_(dm), written_(written), loops_(cone_loops(block.shape)) {
    for (Loop loop : loops_) {
      std::sort(loop.begin(), loop.end());
      faces_.push_back(index_of(entities(block.shape, mesh.dimension - 1), loop));
    }
    const auto& edges = entities(block.shape, 1);
    for (std::size_t e = 0; e < edges.size(); ++e)
      edges_[edges[e][0]][edges[e][1]] = edges_[edges[e][1]][edges[e][0]] = static_cast<int>(e);
  }

  void write(int cell, PetscInt point) {
    cell_ = cell;
    vertices_ = cell_points(block_, 0, cell);
    Cone cone;
    for (std::size_t f = 0; f < loops_.size(); ++f) {
      const Loop& loop = loops_[f];
      cone.points[f] = cell_points(block_, mesh_.dimension - 1, cell)[faces_[f]];
      if (mesh_.dimension == 2) cone.orientations[f] = write_edge(cone.points[f], loop[0], loop[1]);
      if (mesh_.dimension == 3) cone.orientations[f] = write_polygon(cone.points[f], loop);
    }
    set(point, cone);
  }

 private:
  struct Cone {
    std::array<PetscInt, 6> points{};
    std::array<PetscInt, 6> orientations{};
  };

  std::int64_t id(PetscInt vertex) const { return mesh_.vertex_ids[vertices_[vertex] - mesh_.first_vertex]; }

  void set(PetscInt point, const Cone& cone) {
    check(DMPlexSetCone(dm_, point, cone.points.data()));
    check(DMPlexSetConeOrientation(dm_, point, cone.orientations.data()));
    written_[point] = true;
  }

  /// Returns the orientation of the edge when it is walked from a to b.
  PetscInt write_edge(PetscInt point, PetscInt a, PetscInt b) {
    const bool forward = id(a) < id(b);
    if (!written_[point]) set(point, {{vertices_[forward ? a : b], vertices_[forward ? b : a]}, {}});
    return forward ? 0 : -1;
  }

  /// Returns the orientation of the face when it is walked along `loop`.
  PetscInt write_polygon(PetscInt point, const Loop& loop) {
    const int n = static_cast<int>(loop.size());
    Corners walked{};
    std::copy(loop.begin(), loop.end(), walked.begin());
    Corners own = walked;
    const auto lower = [&](PetscInt a, PetscInt b) { return id(a) < id(b); };
    std::rotate(own.begin(), std::min_element(own.begin(), own.begin() + n, lower), own.begin() + n);
    if (lower(own[n - 1], own[1])) std::swap(own[1], own[n - 1]);
    if (!written_[point]) {
      Cone cone;
      for (int i = 0; i < n; ++i) {
        cone.points[i] = cell_points(block_, 1, cell_)[edges_[own[i]][own[(i + 1) % n]]];
        cone.orientations[i] = write_edge(cone.points[i], own[i], own[(i + 1) % n]);
      }
      set(point, cone);
    }
    PetscInt orientation = 0;
    check(DMPolytopeGetVertexOrientation(n == 3 ? DM_POLYTOPE_TRIANGLE : DM_POLYTOPE_QUADRILATERAL,
                                         own.data(), walked.data(), &orientation));
    return orientation;
  }

  const Mesh& mesh_;
  const CellBlock& block_;
  DM dm_;
  std::vector<bool>& written_;
  std::vector<Loop> loops_;
  std::vector<int> faces_;                     ///< the face of `entities` that each loop is
  std::array<std::array<int, 8>, 8> edges_{};  ///< the edge between two vertices
  int cell_ = 0;
  const PetscInt* vertices_ = nullptr;
};

/// The shape and the number of each run of points.
std::vector<std::pair<Shape, PetscInt>> strata(const Mesh& mesh) {
  std::vector<std::pair<Shape, PetscInt>> runs;
  for (const CellBlock& block : mesh.blocks) runs.emplace_back(block.shape, block.size());
  runs.emplace_back(Shape::vertex, mesh.vertex_ids.size());
  PetscInt end = mesh.first_vertex + runs.back().second;
  for (const Shape shape : {Shape::triangle, Shape::quadrilateral, Shape::segment}) {
    const int k = dimension(shape);
    if (k >= mesh.dimension) continue;
    const PetscInt begin = end;
    for (const CellBlock& block : mesh.blocks) {
      const auto& local = entities(block.shape, k);
      for (std::size_t i = 0; i < block.points[k].size(); ++i)
        if (std::ssize(local[i % local.size()]) == vertex_count(shape))
          end = std::max(end, block.points[k][i] + 1);
    }
    runs.emplace_back(shape, end - begin);
  }
  return runs;
}

void set_topology(const Mesh& mesh, PetscInt point_count, DM dm) {
  check(DMPlexSetChart(dm, 0, point_count));
  check(DMCreateLabel(dm, "celltype"));
  DMLabel types = get(DMPlexGetCellTypeLabel, dm);
  PetscInt point = 0;
  for (const auto& [shape, count] : strata(mesh)) {
    if (count > 0) check(DMLabelSetStratumBounds(types, polytope(shape), point, point + count));
    for (PetscInt i = 0; i < count; ++i) check(DMPlexSetConeSize(dm, point++, face_count(shape)));
  }
  check(DMSetUp(dm));
  std::vector<bool> written(point_count);
  point = 0;
  for (const CellBlock& block : mesh.blocks) {
    ConeWriter writer(mesh, block, dm, written);
    for (int cell = 0; cell < block.size(); ++cell) writer.write(cell, point++);
  }
  check(DMPlexSymmetrize(dm));
  check(DMPlexStratify(dm));
}

/// Gives every copy of a point its owner's entry of `values`.
void copy_from_owners(DM dm, MPI_Datatype unit, void* values) {
  check(PetscSFBcastBegin(get(DMGetPointSF, dm), unit, values, values, MPI_REPLACE));
  check(PetscSFBcastEnd(get(DMGetPointSF, dm), unit, values, values, MPI_REPLACE));
}

/// Cells disagree on a vertex's position across a periodic seam, or in its last bit, so the owner's is used.
void fill_coordinates(const Mesh& mesh, DM dm, const WriteView& x) {
  std::vector<double> values(chart_size(dm));
  for (int k = 0; k < mesh.dimension; ++k) {
    for (const CellBlock& block : mesh.blocks)
      for (int cell = block.size() - 1; cell >= 0; --cell)
        for (int v = 0; v < vertex_count(block.shape); ++v)
          values[cell_points(block, 0, cell)[v]] = vertex_position(block, cell, v)[k];
    copy_from_owners(dm, MPI_DOUBLE, values.data());
    for (PetscInt v = 0; v < std::ssize(mesh.vertex_ids); ++v)
      x[v * mesh.dimension + k] = values[mesh.first_vertex + v];
  }
}

void set_coordinates(const Mesh& mesh, DM dm) {
  const int dim = mesh.dimension;
  const auto count = static_cast<PetscInt>(mesh.vertex_ids.size());
  PetscSection section = get(DMGetCoordinateSection, dm);
  check(PetscSectionSetNumFields(section, 1));
  check(PetscSectionSetFieldComponents(section, 0, dim));
  check(PetscSectionSetChart(section, mesh.first_vertex, mesh.first_vertex + count));
  for (PetscInt v = mesh.first_vertex; v < mesh.first_vertex + count; ++v) {
    check(PetscSectionSetDof(section, v, dim));
    check(PetscSectionSetFieldDof(section, v, 0, dim));
  }
  check(PetscSectionSetUp(section));
  Handle<Vec> coordinates;
  check(VecCreate(PETSC_COMM_SELF, coordinates.out()));
  check(PetscObjectSetName(coordinates.object(), "coordinates"));
  check(VecSetSizes(coordinates, count * dim, count * dim));
  check(VecSetBlockSize(coordinates, dim));
  check(VecSetType(coordinates, VECSTANDARD));
  fill_coordinates(mesh, dm, WriteView(coordinates));
  check(DMSetCoordinatesLocal(dm, coordinates));
}

void set_face_sets(const Mesh& mesh, DM dm) {
  DMLabel label = nullptr;
  check(DMCreateLabel(dm, "Face Sets"));
  check(DMGetLabel(dm, "Face Sets", &label));
  for (const BoundaryFace& face : mesh.boundary)
    for (const int group : mesh.memberships[face.membership])
      check(DMLabelSetValue(label, point_of(mesh, face), mesh.groups[group].tag));
}

}  // namespace

const std::vector<int>& plex_vertices(Shape shape) {
  static const std::array<std::vector<int>, 7> orders{
      {{0}, {0, 1}, {0, 1, 2}, {0, 1, 3, 2}, {0, 2, 1, 3}, {0, 2, 3, 1, 4, 5, 7, 6}, {0, 2, 1, 3, 4, 5}}};
  return orders[static_cast<int>(shape)];
}

Handle<DM> build_plex(const Mesh& mesh, PetscInt point_count, Sharing sharing) {
  Handle<DM> dm;
  check(DMPlexCreate(mesh.comm, dm.out()));
  check(PetscObjectSetName(dm.object(), "mesh"));
  check(DMSetDimension(dm, mesh.dimension));
  check(DMSetCoordinateDim(dm, mesh.dimension));
  set_topology(mesh, point_count, dm);
  check(PetscSFSetGraph(get(DMGetPointSF, dm), point_count, static_cast<PetscInt>(sharing.leaves.size()),
                        sharing.leaves.data(), PETSC_COPY_VALUES, sharing.owners.data(), PETSC_COPY_VALUES));
  set_coordinates(mesh, dm);
  set_face_sets(mesh, dm);
  return dm;
}

PetscInt chart_size(DM dm) {
  PetscInt count = 0;
  check(DMPlexGetChart(dm, nullptr, &count));
  return count;
}

void combine_shared(DM dm, MPI_Datatype unit, void* values, MPI_Op op) {
  check(PetscSFReduceBegin(get(DMGetPointSF, dm), unit, values, values, op));
  check(PetscSFReduceEnd(get(DMGetPointSF, dm), unit, values, values, op));
  copy_from_owners(dm, unit, values);
}

std::vector<PetscInt> entries(IS set) {
  if (set == nullptr) return {};
  const PetscInt* indices = nullptr;
  const PetscInt count = get(ISGetLocalSize, set);
  check(ISGetIndices(set, &indices));
  std::vector<PetscInt> result(indices, indices + count);
  check(ISRestoreIndices(set, &indices));
  return result;
}

}  // namespace subcell
