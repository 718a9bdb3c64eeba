#pragma once

#include "mesh/mesh.hpp"
#include "mesh/poly/polyhedra.hpp"

namespace subcell {

/// Gives a mesh that has no blocks its `volumes`, its count of cells and its bounding box. If the ranks'
/// pieces are uneven, PETSc's partitioner spreads the cells anew. Collective.
void set_volumes(Mesh& mesh, Polyhedra piece);

}  // namespace subcell
