#pragma once

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// A flow solver's wall function gives a wall a diffusivity of its own, which holds between the wall and the
/// centre of its cell. Finite elements have no such layer, so this throws an InputError if one would decide
/// the flux through a wall. The problem's formulas must not yet be tied to the mesh. Collective.
void refuse_wall_functions(const Mesh& mesh, const Problem& problem, int frame);

}  // namespace subcell
