#pragma once

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Refuses a problem whose flux out of one side of a periodic seam is not its flux into the other: a velocity
/// that is not periodic or does not turn with a rotational seam, or a nonlinear flux across such a seam.
/// Refuses too a flow that crosses faces which touch, but are neither joined nor in a group. Collective.
void check_seams(const Mesh& mesh, const Problem& problem);

}  // namespace subcell
