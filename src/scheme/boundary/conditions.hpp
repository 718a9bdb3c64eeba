#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// The boundary condition on some faces.
struct Condition {
  enum class Kind { inflow, dirichlet, neumann, robin };
  Kind kind = Kind::inflow;
  const Field* data = nullptr;      ///< a value of u, or Neumann's flux. It may be empty
  const Field* transfer = nullptr;  ///< the transfer coefficient of a Robin condition
};

/// The condition for each of Mesh::memberships, pointing into the problem's fields. Throws an InputError if a
/// group is unknown, or a face has two conditions. Collective.
std::vector<Condition> boundary_conditions(const Mesh& mesh, const Problem& problem);

/// What holds at the ports of a membership that has this condition. What is given for the whole boundary says
/// nothing of a well, unless it is a value of u and there is no -injection.
Condition at_ports(const Condition& condition, const Problem& problem);

}  // namespace subcell
