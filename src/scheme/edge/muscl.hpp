#pragma once

#include <vector>

#include "scheme/edge/rows.hpp"
#include "scheme/passes.hpp"

namespace subcell {

/// The residual of the edge-based scheme, in numbers of type S. The flow a_ij along an edge carries the value
/// u_i + delta_ij, which the node upstream reconstructs and limits alone. So one pass does it all.
template <class S>
class Muscl {
 public:
  Muscl(const Space& space, const EdgeRows& rows, const Boundary& boundary);

  /// As Passes::run. The rows must be the last block of the selection, and the only one of the marks.
  S* run(const Inputs& inputs, const S* u, Outflow& outflow);
  /// The first part of that, which finds the outflow and needs no marks.
  void take_boundary(const Inputs& inputs, const S* u, Outflow& outflow);

 private:
  template <int Dim>
  void add_batch(const Inputs& inputs, int batch, double weight);

  const Space& space_;
  const EdgeRows& rows_;
  std::vector<S> u_, residual_;
  Exchange<S> exchange_;
  std::vector<Batched<S>> along_;  ///< a number for each edge of a batch
  std::vector<int> open_nodes_;    ///< those of the faces that the flow crosses
  std::vector<Record<S>> states_;  ///< in which the boundary looks them up
};

}  // namespace subcell
