#include "space/selection.hpp"

#include <algorithm>

namespace subcell {

Selection::Selection(const Space& space) : nodes(space.owned()) {
  for (const Batches& block : space.blocks) batches.emplace_back(block.count);
}

Selection::Selection(const Space& space, const NodeFlags& chosen) {
  NodeFlags touched(space.padded());
  for (const int i : space.halo.lent()) touched[i] = 1;
  for (const Batches& block : space.blocks) {
    batches.emplace_back();
    weights.emplace_back(block.count);
    for (int batch = 0; batch < block.count; ++batch) {
      const std::span dofs(block.dofs[batch], block.dofs.stride());
      if (std::none_of(dofs.begin(), dofs.end(), [&](int i) { return chosen[i] != 0; })) continue;
      batches.back().add(batch);
      weights.back()[batch] = 1;
      for (const int i : dofs) touched[i] = 1;
    }
  }
  for (int i = 0; i < space.owned(); ++i)
    if (chosen[i] != 0 || touched[i] != 0) (chosen[i] != 0 ? nodes : rim).add(i);
}

void widen_maxima(const Space& space, std::vector<double>& values) {
  const std::vector<double> before = values;
  for (const Batches& block : space.blocks) {
    Packs nodal(block.nodes);
    for (int batch = 0; batch < block.count; ++batch) {
      const int* dofs = block.dofs[batch];
      gather(before.data(), dofs, block.nodes, nodal.data());
      Pack most = nodal[0];
      for (const Pack& value : nodal) most = max(value, most);
      for (int k = 0; k < block.nodes * lanes; ++k) values[dofs[k]] = max(most[k % lanes], values[dofs[k]]);
    }
  }
  share_maxima(space.halo, values);
}

}  // namespace subcell
