#pragma once

#include <array>
#include <span>
#include <vector>

#include "scheme/edge/links.hpp"
#include "space/selection.hpp"
#include "space/vertex_graph.hpp"

namespace subcell {

/// The edges of each owned node at degree 1, for a steady flow. Batch b holds the nodes from b * lanes on,
/// one per lane. A node's outflow edges come first, and short rows are padded with edges from the node to
/// itself.
class EdgeRows {
 public:
  /// Single precision suffices for the reconstruction's weights, since bounds and mass do not depend on them.
  using Singles [[gnu::vector_size(lanes * sizeof(float))]] = float;

  struct Batch {
    std::size_t first = 0;  ///< the index of its first edge
    std::size_t first_out = 0;
    int edges = 0;
    int out = 0;
    Singles own_edge{};  ///< the weight of u_j - u_i in delta_ij
  };

  /// Collective.
  EdgeRows(const Space& space, const Coefficients& coefficients);

  /// The halo of the rows. Its ghosts begin with those of the space.
  const Halo& halo() const { return halo_; }
  /// The length of a nodal array that both the rows and the cells can index.
  int padded() const { return halo_.owned() + halo_.ghosts() + lanes; }
  const std::vector<Batch>& batches() const { return batches_; }

  /// The node at the other end of each edge, as [edge][lane].
  const int* neighbours(const Batch& batch) const { return neighbours_.data() + batch.first * lanes; }
  /// The weights of the u_j - u_i in the gradient, as [edge][direction].
  const Singles* to_gradient(const Batch& batch) const { return to_gradient_.data() + batch.first * dim_; }
  /// For the first `batch.out` edges: the weights of the gradient in delta_ij, and max(a_ij, 0).
  const Singles* from_gradient(const Batch& batch) const {
    return from_gradient_.data() + batch.first_out * dim_;
  }
  const Pack* flows(const Batch& batch) const { return flows_.data() + batch.first_out; }
  /// For each owned node, the total inflow and the total outflow along its edges.
  const std::vector<std::array<double, 2>>& throughputs() const { return throughputs_; }

  /// Appends a block to a selection: the batches of rows that read a selected node. Collective.
  void extend(Selection& selection) const;
  /// The graph of the nodes, in which each vertex also stands for a cell. Collective.
  VertexGraph graph(MPI_Comm comm) const;

 private:
  struct Neighbour;

  static std::vector<Neighbour> fit_gradient(const std::vector<Link>& links, int dim);
  void add_batch(std::span<const std::vector<Neighbour>> rows);

  int dim_;
  Halo halo_;
  std::vector<Batch> batches_;
  std::vector<int> neighbours_;
  std::vector<Singles> to_gradient_, from_gradient_;
  Packs flows_;
  std::vector<std::array<double, 2>> throughputs_;
};

}  // namespace subcell
