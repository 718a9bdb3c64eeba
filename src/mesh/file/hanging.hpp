#pragma once

#include <optional>

#include "mesh/file/model.hpp"

namespace subcell {

/// Makes a mesh with hanging nodes conforming. A cell with a face that lies against several smaller ones, or
/// with an edge that such faces divide, becomes a polytope with its neighbours' faces. Faces in groups and
/// curved cells stay as they are. Returns the place of one such node, if there are any.
std::optional<Point> take_in_hanging_nodes(MeshModel& model);

}  // namespace subcell
