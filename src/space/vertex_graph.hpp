#pragma once

#include <span>
#include <vector>

#include "space/space.hpp"

namespace subcell {

/// The graph of the vertices of this rank's cells, in which two are neighbours if they share a cell. The
/// vertices have a numbering of their own.
class VertexGraph {
 public:
  /// Collective.
  explicit VertexGraph(const Space& space);
  /// Builds the graph from each vertex's neighbours. Each owned vertex then counts as a cell by itself.
  VertexGraph(Halo halo, std::vector<std::size_t> starts, std::vector<int> neighbours);

  /// Owned vertices come first, and ghosts follow. Unfilled lanes point at a spare one, `size()`.
  int size() const { return static_cast<int>(starts_.size()) - 1; }
  const Halo& halo() const { return halo_; }
  /// The vertices of a block's cells, as [batch][vertex * lanes + lane].
  const PerBatch<int>& of_block(int block) const { return cells_[block]; }
  /// The vertices that share one of this rank's cells with `vertex`, including itself.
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
