#pragma once

#include <functional>
#include <span>
#include <vector>

#include "space/space.hpp"

namespace subcell {

/// The graph of the vertices of this rank's cells, in which two are neighbours if they share a cell. The
/// vertices have a numbering of their own.
class VertexGraph {
 public:
  /// Lists of neighbours are padded with the vertex itself to a multiple of this, so that loops over them can
  /// be unrolled, and most of them are equally long.
  static constexpr int group = 4;

  /// Collective.
  explicit VertexGraph(const Space& space);
  /// Builds the graph from the neighbours that `append` adds to a list for each owned vertex. Each of those
  /// then counts as a cell by itself.
  VertexGraph(Halo halo, const std::function<void(int vertex, std::vector<int>& neighbours)>& append);

  /// Owned vertices come first, and ghosts follow. Unfilled lanes point at a spare one, `size()`.
  int size() const { return static_cast<int>(starts_.size()) - 1; }
  const Halo& halo() const { return halo_; }
  /// The vertices of a block's cells, as [batch][vertex * lanes + lane].
  const PerBatch<int>& of_block(int block) const { return cells_[block]; }
  /// The vertices that share one of this rank's cells with `vertex`.
  std::span<const int> around(int vertex) const {
    return {neighbours_.data() + group * std::size_t{starts_[vertex]},
            neighbours_.data() + group * std::size_t{starts_[vertex + 1]}};
  }

 private:
  int number_vertices(const Space& space);
  void link(int count);
  void end_list(int vertex);

  std::vector<PerBatch<int>> cells_;
  std::vector<unsigned> starts_{0};  ///< in groups
  std::vector<int> neighbours_;
  Halo halo_;
};

}  // namespace subcell
