#pragma once

#include <string>

#include "mesh/file/field_reader.hpp"

namespace subcell {

/// A .msh file, without the shape functions of its cells. The SDK does not read it, because it would run a
/// file without a header as a script, accept one that is cut short or only a part, keep one of the cells that
/// have the same number, and drop the periodicity of curves whose elements were not saved. `source` names
/// the file in messages.
OpenFile parse_msh(std::string bytes, const std::string& source);

}  // namespace subcell
