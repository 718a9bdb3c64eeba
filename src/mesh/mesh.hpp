#pragma once

#include <petscdm.h>

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/petsc.hpp"
#include "element/shape.hpp"
#include "mesh/embedding.hpp"
#include "subcell/box.hpp"

namespace subcell {

class FlowCase;
struct MeshArrays;
class MeshFile;
class Thickness;
class Volumes;

/// This rank's cells of one shape, as flat tables in the conventions of element/shape.hpp.
/// Every cell has a positive Jacobian. Its id and its vertex order do not depend on the number of ranks.
struct CellBlock {
  Shape shape = Shape::segment;
  int geometry_degree = 1;

  std::vector<std::int64_t> ids;  ///< from 0 to Mesh::global_cells - 1
  /// `points[k]` holds, cell by cell, the DMPlex points of `entities(shape, k)`, for k below the dimension.
  std::array<std::vector<PetscInt>, 3> points;
  /// Bernstein control points of each cell's map, as [cell][node][dimension]. They belong to the cell, so
  /// they are not wrapped across a periodic seam.
  std::vector<double> geometry;
  /// Each cell's entry of Mesh::region_memberships. Empty if the mesh has no regions.
  std::vector<int> memberships;

  int size() const { return static_cast<int>(ids.size()); }
  int membership(int cell) const { return memberships.empty() ? 0 : memberships[cell]; }
  int geometry_stride() const { return node_count(shape, geometry_degree) * dimension(shape); }
  const double* cell_geometry(int cell) const {
    return geometry.data() + static_cast<std::size_t>(cell) * geometry_stride();
  }
};

/// A face on the boundary of the domain: neither between ranks nor on a periodic seam.
struct BoundaryFace {
  int block = 0;
  int cell = 0;
  int face = 0;
  int membership = 0;  ///< its entry of Mesh::memberships
  int origin = -1;     ///< its entry of MeshField::faces, if the file lists it
};

/// A set of boundary faces, or of cells.
struct PhysicalGroup {
  int tag = 0;
  std::string name;  ///< may be empty
};

/// A conforming mesh, distributed without overlap.
struct Mesh {
  /// Interpolated. Its point SF says which rank owns each shared point.
  Handle<DM> dm;
  MPI_Comm comm = MPI_COMM_NULL;
  int dimension = 0;
  std::int64_t global_cells = 0;
  std::string source;  ///< the file's name, or a description of the box, for messages

  /// On rank 0, for each id: the number of the user's cell of which it is a piece. Empty if that is the id.
  std::vector<int> origins;

  /// One block for each shape in the whole mesh, the same on every rank. A block may be empty.
  std::vector<CellBlock> blocks;
  /// A number for each vertex, on which all ranks agree, at the vertex's DMPlex point less `first_vertex`.
  /// The vertices of one cell have distinct numbers.
  std::vector<std::int64_t> vertex_ids;
  PetscInt first_vertex = 0;

  std::vector<BoundaryFace> boundary;
  std::vector<PhysicalGroup> groups;  ///< the same on every rank
  /// The sets of groups, as indices of `groups`, that faces belong to. The same on every rank. Entry 0 is
  /// empty.
  std::vector<std::vector<int>> memberships{{}};
  /// The same two for the groups of cells.
  std::vector<PhysicalGroup> regions;
  std::vector<std::vector<int>> region_memberships{{}};

  Embedding embedding;
  std::shared_ptr<MeshFile> file;       ///< its fields, if it has any, until they have been read
  std::vector<std::string> notes;       ///< on what was made of the file
  std::shared_ptr<FlowCase> flow_case;  ///< the flow solver's case that it comes from, if any
  /// At degree 0, the cells as finite volumes. If the file has cells of no simple shape, or gives them by
  /// their faces, there is then no `dm`, and there are no `blocks` and no `boundary`.
  std::shared_ptr<const Volumes> volumes;
  /// The weight on every integral over its cells and faces, or null for 1.
  std::shared_ptr<const Thickness> thickness;

  Point lower{};  ///< the bounding box of the whole mesh
  Point upper{};
  bool periodic = false;
  /// Whether two edges or faces may have the same vertices, as when a period is only two cells long.
  bool twins = false;
};

/// The mesh that -dm_plex_filename, -dm_plex_box_*, -dm_refine and the like describe. `velocity_field` names
/// the velocity that will be read from it, if any. `as_volumes` is for degree 0. `arrays` take the place of a
/// file. Collective.
Mesh mesh_from_options(MPI_Comm comm, const BoxDefaults& box = {}, const std::string& velocity_field = "",
                       const std::string& prefix = "", bool as_volumes = false,
                       const MeshArrays* arrays = nullptr);
/// Whether that field of that mesh holds the flows through its faces. Collective.
bool names_flows(MPI_Comm comm, const std::string& velocity_field, const std::string& prefix);

/// A mesh on a user's DMPlex, which is left as it is. Collective.
Mesh mesh_from_dm(DM dm);

}  // namespace subcell
