#pragma once

#include <vector>

#include "mesh/foam/part.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// Takes away the axes across which a mesh is one straight layer between empty patches, and sets the header's
/// dimension, embedding and note. The faces of those patches are left without points. Returns the depth, or
/// the area, that is lost. Collective.
double flatten_layer(std::vector<FoamMesh>& meshes, Mesh& header);

}  // namespace subcell
