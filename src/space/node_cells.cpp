#include "space/node_cells.hpp"

#include <numeric>

namespace subcell {

NodeCells::NodeCells(const Numbering& numbering) : starts_(numbering.local() + 1) {
  for (int block = 0; block < static_cast<int>(numbering.blocks.size()); ++block) {
    const Batches& batches = numbering.blocks[block];
    for (int batch = 0; batch < batches.count; ++batch)
      for (int lane = 0; lane < batches.filled[batch]; ++lane) cells_.push_back({block, batch, lane});
  }
  const auto for_each_node = [&](auto visit) {
    for (int c = 0; c < static_cast<int>(cells_.size()); ++c)
      for (int node = 0; node < numbering.blocks[cells_[c].block].nodes; ++node)
        visit(c, unknown_at(numbering, cells_[c], node));
  };
  for_each_node([&](int, int i) { ++starts_[i + 1]; });
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  entries_.resize(starts_.back());
  std::vector<int> next = starts_;
  for_each_node([&](int c, int i) { entries_[next[i]++] = c; });
}

}  // namespace subcell
