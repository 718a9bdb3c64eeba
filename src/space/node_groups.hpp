#pragma once

#include <vector>

#include "space/numbering.hpp"

namespace subcell {

/// The most unknowns in a group.
inline constexpr int group_size = 4;

/// Groups owned unknowns that lie close together: on a 2D box of quadratic cells, one group for each cell.
/// Returns each unknown's slot: `group_size` times its group, plus its index in the group.
std::vector<int> group_nodes(const Numbering& numbering);

}  // namespace subcell
