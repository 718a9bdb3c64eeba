#pragma once

#include <string>

#include "mesh/mesh.hpp"
#include "mesh/poly/polyhedra.hpp"

namespace subcell {

/// What a run asks of a mesh file.
struct FileRequest {
  std::string path;
  double scale = 1;     ///< a factor on the coordinates
  bool flatten = true;  ///< whether a flow solver's mesh loses the directions in which it is one cell thick
  std::string velocity_field;          ///< may be empty
  bool as_volumes = false;             ///< whether the cells may have any shape
  const MeshArrays* arrays = nullptr;  ///< if not null, the mesh, of which `path` is only the name
};

/// Whether a path names a flow solver's results, and not one of Gmsh's files.
bool is_from_solver(const std::string& path);

/// A draft (see `connect`) with all the cells of a file, checked and positively oriented. If they may stay
/// polyhedra and would otherwise be split, they go to `piece`, and the draft has no blocks. This does not
/// communicate.
Mesh import_mesh(MPI_Comm comm, const FileRequest& request, Polyhedra& piece);

}  // namespace subcell
