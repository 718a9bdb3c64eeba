#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Splits each cell into 2, 4 or 8 on its own rank. A child's map and velocity are its parent's, restricted,
/// so curved cells keep their shape exactly. Collective.
void refine(Mesh& mesh);

}  // namespace subcell
