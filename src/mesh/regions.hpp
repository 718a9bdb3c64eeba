#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Warns of regions that overlap, or that touch without sharing their nodes. It looks at a rank's own cells,
/// so call it while rank 0 has them all.
void warn_of_loose_regions(const Mesh& mesh);

}  // namespace subcell
