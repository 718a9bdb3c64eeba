#pragma once

#include <vector>

#include "space/node_groups.hpp"
#include "space/space.hpp"

namespace subcell {

/// The pattern of a matrix on a rank's own unknowns, with a row and a column for each group of them. Groups
/// that share one of its cells are coupled.
class BlockPattern {
 public:
  /// At first the rows are in no particular order, and all of each counts as its upper half.
  explicit BlockPattern(const Space& space);

  /// Takes the rows in a new order. Only once.
  void reorder(const std::vector<PetscInt>& order);

  int rows() const { return static_cast<int>(lower.size()) - 1; }
  int row_of(int node) const { return slots[node] / group_size; }
  int within_row(int node) const { return slots[node] % group_size; }
  /// The place of a block, or -1.
  PetscInt find(int row, int column) const;

  /// Gives each own node the largest value in its group. None may be negative.
  void fill_groups(std::vector<double>& values) const;

  /// Calls `visit(place)` for the blocks of a row.
  template <class Visit>
  void for_each_block(int row, Visit visit) const {
    for (PetscInt k = lower[row], end = lower[row + 1]; k < end; ++k) visit(k);
    for (PetscInt k = upper[row], end = upper[row + 1]; k < end; ++k) visit(k);
  }

  std::vector<int> slots;  ///< as from `group_nodes`, with the groups numbered as their rows
  /// The blocks left of the diagonal come first, so that each half of a solve reads one stretch of memory.
  /// Once the rows are in order, their columns ascend.
  std::vector<PetscInt> lower, upper, columns;
};

}  // namespace subcell
