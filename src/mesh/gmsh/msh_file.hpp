#pragma once

#include <string>

#include "mesh/gmsh/model.hpp"

namespace subcell {

/// A .msh file, without the shape functions of its cells. The SDK does not read it, because it would run a
/// file without a header as a script, accept one that is cut short or only a part, keep one of the cells that
/// have the same number, and drop the periodicity of curves whose elements were not saved. `velocity_field`
/// names the field to read, or is empty. `source` names the file in messages.
GmshModel parse_msh(std::string bytes, const std::string& source, const std::string& velocity_field);

}  // namespace subcell
