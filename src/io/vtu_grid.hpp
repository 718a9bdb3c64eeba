#pragma once

#include <string>

#include "mesh/mesh.hpp"
#include "subcell/arrays.hpp"

namespace subcell {

// A rank's share of a grid has its own indices, and the mesh's own coordinates.

/// The shares of all ranks as one grid, on each of them, in the file's coordinates. Collective.
VtuGrid join_shares(const Mesh& mesh, VtuGrid grid);

/// Writes one .vtu file with the shares of all ranks. Collective.
void write_grid(const std::string& path, const Mesh& mesh, VtuGrid grid, double time);

}  // namespace subcell
