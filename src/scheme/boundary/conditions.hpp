#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// What is given on some faces of the boundary.
struct Condition {
  enum class Kind { inflow, dirichlet, neumann, robin };
  Kind kind = Kind::inflow;
  const Field* data = nullptr;      ///< a value of u, or Neumann's flux. It may be empty
  const Field* transfer = nullptr;  ///< Robin's
};

/// That of each of the mesh's memberships, with the problem's fields. Throws an InputError if a group is
/// unknown, or a face has two. Collective.
std::vector<Condition> boundary_conditions(const Mesh& mesh, const Problem& problem);

}  // namespace subcell
