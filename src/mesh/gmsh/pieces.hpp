#pragma once

#include <vector>

#include "mesh/file/model.hpp"

namespace subcell {

/// A cell of a partitioned file of version 2.
struct PartitionedCell {
  const ModelElements* elements = nullptr;
  int index = 0;   ///< its index in `elements`
  int number = 0;  ///< its number in the file
  int group = 0;
  int part = 0;  ///< the same for the cells that share a group and a partition
};

/// Gmsh makes an entity of each connected piece of a part. This gives each cell a number for its piece, in
/// the order of those entities. Checkpoints depend on that order.
std::vector<int> number_pieces(const std::vector<PartitionedCell>& cells);

}  // namespace subcell
