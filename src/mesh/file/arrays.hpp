#pragma once

#include "mesh/file/model.hpp"
#include "subcell/arrays.hpp"

namespace subcell {

/// What messages call a mesh that has no file.
inline constexpr const char* arrays_source = "the given mesh";

/// Throws an InputError for a cell or a face of no known shape, or a number that is out of range.
MeshModel model_of(const MeshArrays& arrays);

}  // namespace subcell
