#pragma once

#include <span>
#include <vector>

#include "space/space.hpp"

namespace subcell {

/// The unknowns at the vertices of this rank's cells, numbered apart, and which of them share a cell.
class VertexGraph {
 public:
  /// Collective.
  explicit VertexGraph(const Space& space);
  /// From a list of neighbours for each vertex. Each own one is then a cell by itself.
  VertexGraph(Halo halo, std::vector<std::size_t> starts, std::vector<int> neighbours);

  /// Own vertices come first, and ghosts follow. Unfilled lanes point at a spare one, `size()`.
  int size() const { return static_cast<int>(starts_.size()) - 1; }
  const Halo& halo() const { return halo_; }
  /// As [batch][vertex * lanes + lane].
  const PerBatch<int>& of_block(int block) const { return cells_[block]; }
  /// Those that share one of this rank's cells with a vertex, and itself.
  std::span<const int> around(int vertex) const {
    return {neighbours_.data() + starts_[vertex], neighbours_.data() + starts_[vertex + 1]};
  }

 private:
  int number_vertices(const Space& space);
  void link(int count);

  std::vector<PerBatch<int>> cells_;
  std::vector<std::size_t> starts_;
  std::vector<int> neighbours_;
  Halo halo_;
};

}  // namespace subcell
