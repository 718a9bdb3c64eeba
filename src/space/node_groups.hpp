#pragma once

#include <vector>

#include "space/numbering.hpp"

namespace subcell {

/// The most unknowns in a group.
inline constexpr int group_size = 4;

/// Puts the own unknowns that lie close together into groups: on a box of quadratic cells in 2D, one for each
/// cell. Returns the slot of each, which is `group_size` times its group, plus its place in that.
std::vector<int> group_nodes(const Numbering& numbering);

}  // namespace subcell
