#pragma once

#include <vector>

#include "scheme/edge/rows.hpp"
#include "scheme/passes.hpp"

namespace subcell {

/// The residual of the edge-based scheme, in numbers of type S. The flow a_ij along an edge carries the value
/// u_i + delta_ij, which the upstream node reconstructs and limits on its own. So one pass suffices.
template <class S>
class Muscl {
 public:
  Muscl(const Space& space, const EdgeRows& rows, const Boundary& boundary);

  /// Computes the residual, as Passes::run does. The edge rows must be the last block of the selection, and
  /// the only block of the indicator's values.
  S* run(const Inputs& inputs, const S* u, Outflow& outflow);
  /// The first part of `run`: the boundary's terms and the outflow, which need no smoothness indicator.
  void evaluate_boundary(const Inputs& inputs, const S* u, Outflow& outflow);

 private:
  template <int Dim>
  void add_batch(const Inputs& inputs, int batch, double weight);

  const Space& space_;
  const EdgeRows& rows_;
  std::vector<S> u_, residual_;
  Exchange<S> exchange_;
  std::vector<Batched<S>> along_;  ///< a number for each edge of a batch
  std::vector<int> open_nodes_;    ///< the nodes of the boundary faces that the flow crosses
  std::vector<Record<S>> states_;  ///< their values, in the form that Boundary reads
};

}  // namespace subcell
