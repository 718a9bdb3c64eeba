#pragma once

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Throws an InputError if a problem would get a wrong answer from the mesh's case, and warns if it takes a
/// mass flux for a velocity. Its formulas must not yet be tied to the mesh. Collective.
void check_use_of_case(const Mesh& mesh, const Problem& problem);

}  // namespace subcell
