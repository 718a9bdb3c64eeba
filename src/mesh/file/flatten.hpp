#pragma once

#include <functional>
#include <string>

#include "mesh/embedding.hpp"
#include "mesh/file/model.hpp"

namespace subcell {

/// Replaces a 3D mesh that is one cell thick along an axis by its middle plane, and that by its middle line
/// if it is one cell wide and has no groups on its sides. An axis is kept if `flows_along` it.
void flatten(MeshModel& model, const std::function<bool(int axis)>& flows_along);

/// Tells the user that a mesh has only the first one or two of these axes left.
std::string flattening_note(int dimension, const std::string& axes);

/// Gives the nodes of a 1D or 2D mesh the coordinates along which it extends. Throws an InputError if it is
/// not parallel to the axes.
Embedding embed(MeshModel& model, const std::string& source);

}  // namespace subcell
