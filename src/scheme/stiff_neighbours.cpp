#include "scheme/stiff_neighbours.hpp"

#include "scheme/cell/diffusion.hpp"

namespace subcell {
namespace {

/// A cell borrows only from a neighbour this many times stiffer. Neighbours in a graded mesh differ by less.
constexpr double least_contrast = 8;
/// The fraction of a node's stiffest rate. It lets the insulator's flux through, and barely shortens steps.
constexpr double borrowed_fraction = 0.5;

Pack own_rate(const CellData& data, int batch, int node) {
  return diffusive_stretch * data.diffusive_rate(batch) +
         (data.local ? abs(data.decay[batch][node]) : Pack{});
}

}  // namespace

void compute_borrowed_rates(const Space& space, std::vector<CellData>& blocks) {
  std::vector<double> stiffest(space.padded());
  for (const CellData& data : blocks) {
    for (int batch = 0; batch < data.batches->count; ++batch) {
      for (int node = 0; node < data.ref.nodes; ++node) {
        const Pack rate = own_rate(data, batch, node);
        for (int lane = 0; lane < data.batches->filled[batch]; ++lane) {
          double& most = stiffest[data.batches->dofs[batch][node * lanes + lane]];
          most = max(rate[lane], most);
        }
      }
    }
  }
  share_maxima(space.halo, stiffest);
  for (CellData& data : blocks) {
    data.borrowed_rate = {};
    Packs around(data.ref.nodes);
    for (int batch = 0; batch < data.batches->count; ++batch) {
      gather(stiffest.data(), data.batches->dofs[batch], data.ref.nodes, around.data());
      for (int node = 0; node < data.ref.nodes; ++node) {
        const Pack borrowed = around[node] > least_contrast * own_rate(data, batch, node)
                                  ? borrowed_fraction * around[node]
                                  : Pack{};
        if (!(largest(borrowed) > 0)) continue;
        if (!data.borrowed_rate) data.borrowed_rate = {data.batches->count, data.ref.nodes};
        data.borrowed_rate[batch][node] = borrowed;
      }
    }
  }
}

}  // namespace subcell
