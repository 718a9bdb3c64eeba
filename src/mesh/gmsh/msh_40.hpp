#pragma once

#include <string>

#include "mesh/gmsh/msh_sections.hpp"

namespace subcell {

/// A file of version 4.0 as text of version 2.2. The SDK reads 4.0 only as text, and only with its entities.
std::string version_40_as_22(const MshSections& file);

}  // namespace subcell
