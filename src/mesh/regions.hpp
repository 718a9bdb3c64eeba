#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Warns of regions that overlap. It looks at a rank's own cells, so call it while rank 0 has them all.
void warn_of_overlaps(const Mesh& mesh);

}  // namespace subcell
