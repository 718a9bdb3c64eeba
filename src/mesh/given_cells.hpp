#pragma once

#include <span>

#include "mesh/mesh.hpp"

// The cells that the user has given, in their order, before any was split or refined. All of this is
// collective.

namespace subcell {

/// For each, the mean of the centres of its pieces, in the file's coordinates.
std::vector<Point> given_centres(const Mesh& mesh);

/// Makes a value for each of them a scalar that formulas can name. Only the values of rank 0 are read. Throws
/// an InputError unless there is a finite one for each cell.
void give_field(Mesh& mesh, const std::string& name, std::span<const double> values);

}  // namespace subcell
