#pragma once

#include <string>

#include "mesh/gmsh/model.hpp"

namespace subcell {

/// A .msh file, or the mesh that Gmsh saves from a .geo script. `velocity_field` names a field to read, or is
/// empty.
GmshModel load_gmsh(const std::string& path, const std::string& velocity_field = "");

}  // namespace subcell
