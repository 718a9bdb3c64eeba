#pragma once

#include <string>

#include "mesh/mesh.hpp"

namespace subcell {

/// A draft (see `connect`) with all the cells of a .msh file or a .geo script, checked and turned positive.
/// This does not communicate. `velocity_field` names a $NodeData field to read with it, or is empty.
Mesh import_gmsh(MPI_Comm comm, const std::string& path, const std::string& velocity_field);

}  // namespace subcell
