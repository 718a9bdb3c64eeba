#pragma once

#include "io/vtu_grid.hpp"
#include "space/cell_values.hpp"

namespace subcell {

/// The finite volumes as they are, in the order of their ids, with u under that name.
VtuGrid volume_grid(const CellValues& u, const std::string& name);

/// The faces of their boundary, with u, the outward flux for unit area, and the tag of a group.
VtuGrid boundary_grid(const CellValues& u, const std::string& name);

}  // namespace subcell
