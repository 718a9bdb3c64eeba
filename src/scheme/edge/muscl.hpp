#pragma once

#include <vector>

#include "scheme/cell/marks.hpp"
#include "scheme/edge/rows.hpp"
#include "scheme/scheme.hpp"

namespace subcell {

struct MusclInputs {
  const Scheme& scheme;
  const Selection& selection;  ///< the edge rows are its last block
  Range invariant;
  const double* stretch = nullptr;         ///< 2 omega_i
  const SmoothnessMarks* marks = nullptr;  ///< at the nodes, if the scheme uses them
  /// A nonlinear flux, or null. Each edge then has a factor for each of its components, and one for u, in the
  /// place of its flow.
  const Flux* flux = nullptr;
  double negligible = 0;  ///< nodes whose neighbours differ from them by no more than this only diffuse
  /// For rows that have `travel`: the nodes' source is load - decay u. Both have room for a last batch.
  const double* load = nullptr;
  const double* decay = nullptr;
  const double* antidiffusion = nullptr;  ///< as in Parameters
};

/// The edges' part of the residual of the edge-based scheme, in numbers of type S. The flow a_ij along an
/// edge carries the value u_i + delta_ij, which the upstream node reconstructs and limits on its own.
/// Diffusion is two such flows that oppose each other. So one pass suffices.
template <class S>
class Muscl {
 public:
  explicit Muscl(const EdgeRows& rows);

  /// Takes in the selected nodes' values, shares them, and zeroes the sums. Collective.
  void begin(const Selection& selection, const S* u);
  /// The nodal arrays. The caller gives the slots their values before `add_edges`, and finds in their sums
  /// what has been sent there.
  S* values() { return u_.data(); }
  S* sums() { return residual_.data(); }
  /// Adds the edges' terms to the sums, and those of the ghosts to their owners'. Collective.
  void add_edges(const MusclInputs& inputs);

 private:
  using T = Batched<S>;

  template <int Dim>
  void add_batch(const MusclInputs& inputs, int batch, double weight);
  T send_fluxes(const Flux& flux, const EdgeRows::Batch& row, const T& u, double weight);

  const EdgeRows& rows_;
  std::vector<S> u_, residual_;
  Exchange<S> exchange_;
  std::vector<T> along_;  ///< for each edge of a batch, u_j - u_i; and then what it sends
  std::vector<T> states_;
  std::array<Pack, mark::count> no_marks_{};
};

}  // namespace subcell
