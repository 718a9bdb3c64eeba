#pragma once

#include <vector>

#include "element/graph.hpp"
#include "element/table.hpp"

namespace subcell {

/// Between which nodes of a cell the antidiffusive fluxes may run.
enum class FluxGraph {
  lines,    ///< along the grid lines of the control net, where the limiter has room for them
  subcell,  ///< between all nodes of a subcell, weighted by the subcells' mass matrix, as in the paper
};

/// Splits element contributions q_i that sum to zero into fluxes q_ij = w_ij (v_i - v_j), with potentials v
/// from the graph Laplacian of the weights w.
struct Split {
  Split() = default;
  Split(Shape shape, int degree, FluxGraph kind);

  struct Diagonal {
    int i = 0;
    int j = 0;
    double weight = 0;
  };

  std::vector<double> weights;      ///< for each edge of the Graph
  std::vector<Diagonal> diagonals;  ///< the pairs that are not on a grid line
  /// The matrix from q_1 ... q_(N-1) to v_1 ... v_(N-1), with v_0 = 0.
  Table dense;
  /// On a box the Laplacian's eigenvectors are products of cosines: v = S diag(scale) S^T q, direction by
  /// direction.
  Table to_modes;
  Table from_modes;
  std::vector<double> mode_scale;
};

/// The subcells of the control net, each as its vertices in the order of the cell's own shape.
std::vector<std::vector<int>> net_cells(Shape shape, int degree);

}  // namespace subcell
