#pragma once

#include "mesh/vtk/module.hpp"

namespace subcell {

/// Makes one mesh of a file's data sets. Those of the highest dimension are joined where their points
/// coincide, and are its regions. Those of one dimension less are found on it by the places of their points,
/// and are its groups.
MeshModel assemble_model(VtkReply file, const std::string& source);

}  // namespace subcell
