#pragma once

#include <string>

#include "mesh/file/field_reader.hpp"

namespace subcell {

/// A .msh file, or the mesh that Gmsh saves from a .geo script.
OpenFile load_gmsh(const std::string& path);

}  // namespace subcell
