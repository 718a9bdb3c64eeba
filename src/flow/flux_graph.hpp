#pragma once

#include <cstdint>
#include <vector>

#include "flow/flow.hpp"
#include "mesh/exchange.hpp"
#include "space/node_cells.hpp"

namespace subcell {

/// One face of one cell, on any rank. The outside of the domain has rank -1.
struct Side {
  int rank = -1;
  int cell = 0;
  int face = 0;
};

/// A cell as a node of the graph whose edges are the net fluxes of a velocity through the faces.
struct FluxCell {
  CellPlace place;
  int index = 0;  ///< in its block of the mesh
  std::array<Side, 6> across{};
  double speed = 0;       ///< the largest |V|, or 0 if that is round-off
  double divergence = 0;  ///< the mean of div V
  bool reacts = false;
  /// Whether it lies on a cycle of cells that do not react, or on a path from one such cycle to another.
  bool cyclic = false;
};

/// Builds the graph on this rank's cells. `reaction` is given for each local unknown, or empty. Collective.
std::vector<FluxCell> flux_graph(const Space& space, const Flow& flow, const std::vector<double>& reaction);

/// Calls `visit` for each item, on the rank of the item's `side`, until no rank has any left. `visit` may add
/// more. Collective.
template <class Item>
void relay(MPI_Comm comm, std::vector<Item>& items, const auto& visit) {
  const int rank = rank_of(comm);
  while (on_any_rank(comm, !items.empty())) {
    std::vector<Item> leaving;
    std::vector<int> ranks;
    while (!items.empty()) {
      const Item item = items.back();
      items.pop_back();
      if (item.side.rank == rank) {
        visit(item);
      } else {
        leaving.push_back(item);
        ranks.push_back(item.side.rank);
      }
    }
    items = AllToAll(comm, ranks).send(leaving);
  }
}

}  // namespace subcell
