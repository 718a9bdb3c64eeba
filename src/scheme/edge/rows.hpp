#pragma once

#include <array>
#include <span>
#include <vector>

#include "scheme/edge/links.hpp"
#include "space/selection.hpp"
#include "space/vertex_graph.hpp"

namespace subcell {

/// The edges of each own node at degree 1, for a flow that does not change. Batch b holds the nodes from
/// b * lanes on, one to a lane. The edges along which the flow leaves a node come first, and a node with
/// fewer edges than others in its batch has some to itself.
class EdgeRows {
 public:
  /// Bounds and mass do not depend on the weights of the reconstruction, so they need no more.
  using Singles [[gnu::vector_size(lanes * sizeof(float))]] = float;

  struct Batch {
    std::size_t first = 0;  ///< of its edges
    std::size_t first_out = 0;
    int edges = 0;
    int out = 0;
    Singles own_edge{};  ///< the weight of u_j - u_i in the value on an edge
  };

  /// Collective.
  EdgeRows(const Space& space, const Coefficients& coefficients);

  /// Its ghosts begin with those of the space.
  const Halo& halo() const { return halo_; }
  /// The length of an array that the rows or the cells index.
  int padded() const { return halo_.owned() + halo_.ghosts() + lanes; }
  const std::vector<Batch>& batches() const { return batches_; }

  /// As [edge][lane].
  const int* neighbours(const Batch& batch) const { return neighbours_.data() + batch.first * lanes; }
  /// The weights of the u_j - u_i in the gradient, as [edge][direction].
  const Singles* to_gradient(const Batch& batch) const { return to_gradient_.data() + batch.first * dim_; }
  /// For the first `batch.out` edges: the weights of the gradient in their values, and max(a_ij, 0).
  const Singles* from_gradient(const Batch& batch) const {
    return from_gradient_.data() + batch.first_out * dim_;
  }
  const Pack* flows(const Batch& batch) const { return flows_.data() + batch.first_out; }
  /// For each own node, the flow in along its edges, and that out.
  const std::vector<std::array<double, 2>>& throughputs() const { return throughputs_; }

  /// Adds a last block to a selection of nodes: the batches that read one of them. Collective.
  void extend(Selection& selection) const;
  /// The nodes as vertices, each of which is also a cell. Collective.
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
