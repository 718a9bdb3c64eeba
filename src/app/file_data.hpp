#pragma once

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Makes a problem's data functions of the mesh's own coordinates, and reads the fields of the mesh's file
/// that its formulas name. The mesh must outlive the problem. Collective.
void attach_to_mesh(Mesh& mesh, Problem& problem);

}  // namespace subcell
