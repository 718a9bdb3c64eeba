#pragma once

#include <span>
#include <vector>

#include "space/numbering.hpp"

namespace subcell {

/// Where a cell is among the batches.
struct CellPlace {
  int block = 0;
  int batch = 0;
  int lane = 0;

  friend bool operator==(const CellPlace&, const CellPlace&) = default;
};

/// The local unknown at one node of a cell.
inline int unknown_at(const Numbering& numbering, const CellPlace& cell, int node) {
  return numbering.blocks[cell.block].dofs[cell.batch][node * lanes + cell.lane];
}

/// This rank's cells, and for each local unknown the cells that touch it.
class NodeCells {
 public:
  explicit NodeCells(const Numbering& numbering);

  const std::vector<CellPlace>& cells() const { return cells_; }
  /// The cells that touch unknown i, as indices of `cells()`.
  std::span<const int> around(int i) const {
    return {entries_.data() + starts_[i], entries_.data() + starts_[i + 1]};
  }

 private:
  std::vector<CellPlace> cells_;
  std::vector<int> starts_;
  std::vector<int> entries_;
};

}  // namespace subcell
