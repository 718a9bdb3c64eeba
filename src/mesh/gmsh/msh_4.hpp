#pragma once

#include "mesh/file/model.hpp"
#include "mesh/gmsh/msh_sections.hpp"

namespace subcell {

/// The nodes and the elements of a file of version 4.0 or later, which lists them entity by entity.
MeshModel read_version_4(const MshSections& file);

}  // namespace subcell
