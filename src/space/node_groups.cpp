#include "space/node_groups.hpp"

#include <algorithm>

#include "space/node_cells.hpp"

namespace subcell {
namespace {

/// Of the groups that have room for `more` nodes, the one that occurs most often in `met`; or -1.
int group_with_room(const std::vector<int>& sizes, const std::vector<int>& met, int more) {
  int best = -1;
  std::ptrdiff_t most = 0;
  for (const int g : met) {
    if (sizes[g] + more > group_size) continue;
    if (const auto count = std::ranges::count(met, g); count > most)
      std::tie(best, most) = std::pair(g, count);
  }
  return best;
}

}  // namespace

// The nodes that a cell is the first to touch join a group that already has nodes of that cell, or else are
// divided evenly among new groups.
std::vector<int> group_nodes(const Numbering& numbering) {
  std::vector<int> sizes;
  std::vector<int> slots(numbering.owned(), -1);
  std::vector<int> fresh;
  std::vector<int> met;
  const auto take = [&](const CellPlace& cell) {
    fresh.clear();
    met.clear();
    for (int node = 0; node < numbering.blocks[cell.block].nodes; ++node) {
      const int i = unknown_at(numbering, cell, node);
      if (i >= numbering.owned()) continue;
      if (slots[i] < 0 && std::ranges::count(fresh, i) == 0) fresh.push_back(i);
      if (slots[i] >= 0) met.push_back(slots[i] / group_size);
    }
    const int count = static_cast<int>(fresh.size());
    if (count == 0) return;
    const int pieces = (count + group_size - 1) / group_size;
    int first = group_with_room(sizes, met, count);
    if (first < 0) {
      first = static_cast<int>(sizes.size());
      sizes.resize(sizes.size() + pieces);
    }
    for (int k = 0; k < count; ++k) {
      const int group = first + k * pieces / count;
      slots[fresh[k]] = group_size * group + sizes[group]++;
    }
  };
  for (int block = 0; block < std::ssize(numbering.blocks); ++block)
    for (int batch = 0; batch < numbering.blocks[block].count; ++batch)
      for (int lane = 0; lane < numbering.blocks[block].filled[batch]; ++lane) take({block, batch, lane});
  return slots;
}

}  // namespace subcell
