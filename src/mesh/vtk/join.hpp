#pragma once

#include "mesh/vtk/module.hpp"

namespace subcell {

/// Joins the points that a file repeats for each of its pieces or cells, and gives the model's faces the
/// points of its cells. The elements' tags are indices of the file's parts.
void join_nodes(MeshModel& model, const VtkReply& file, const std::string& source);

}  // namespace subcell
