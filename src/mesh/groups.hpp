#pragma once

#include <string>

#include "mesh/mesh.hpp"

namespace subcell {

/// The index in `mesh.groups` of the boundary group with this name, or else with this tag. Case is ignored
/// where that leaves no doubt, as PETSc ignores it in options, and `_` may stand for any character of a name
/// that is not a letter or a digit. Throws an InputError that lists the groups if there is none.
int find_group(const Mesh& mesh, const std::string& name_or_tag);

/// A group's name, or its tag if it has none.
std::string label(const BoundaryGroup& group);

}  // namespace subcell
