#pragma once

#include <vector>

#include "scheme/cfl.hpp"
#include "scheme/shared_edges.hpp"
#include "space/selection.hpp"

namespace subcell {

/// What the passes read besides the state. Nodal arrays cover the own nodes.
struct Inputs {
  const Scheme& scheme;
  const Equation& equation;
  const Coefficients& coefficients;
  const Boundary& boundary;
  const CflCondition& cfl;
  const Selection& selection;  ///< other nodes keep the records that an earlier run gave them
  Range invariant;
  double data_width = 0;
  const double* stretch = nullptr;            ///< 2 omega_i
  const SharedEdges* shared_edges = nullptr;  ///< with the assembled matrix
  const Marks* marks = nullptr;               ///< the gradient indicator, if the scheme uses it
  const double* smooth = nullptr;             ///< the Laplacian indicator, if the scheme uses it
  const double* rate = nullptr;               ///< a time derivative from elsewhere, if the scheme uses it
  const double* rate_slope = nullptr;         ///< the derivative of `rate`, when differentiating
  double shift = 0;                           ///< as in Parameters
  double pace = 0;                            ///< likewise
  Range reach = invariant;                    ///< how far diffusion may move a node
};

/// The passes of one residual and the messages between them, in numbers of type S.
///
/// Each pass takes half of the interior cells while ghost values travel, then the border cells, and then the
/// other half while their sums travel back.
template <class S>
class Passes {
 public:
  explicit Passes(const Space& space);

  /// Returns the sum of the cells' and faces' contributions to each own node of the selection, and to
  /// its rim those of the selected batches. Collective.
  S* run(const Inputs& inputs, const S* u, Outflow& outflow);

  /// What the last run gave the loops over each block: its nodal records are still in place.
  const std::vector<Work<S>>& work() const { return work_; }

 private:
  enum class Part { first_half, border, second_half };

  /// An array of records, and the messages that keep it in step.
  struct Records {
    explicit Records(const Halo& halo) : exchange(halo) {}
    std::vector<Record<S>> all;
    std::vector<Record<S>> rim;  ///< put aside during the first pass
    Exchange<Record<S>> exchange;
  };

  void prepare(const Inputs& inputs, const S* u);
  void pass(typename Kernels<S>::Pass Kernels<S>::*which, Part part) const;
  void precompute(const Inputs& inputs);
  void close_extras(const Inputs& inputs);
  void sweep(const Inputs& inputs);
  void bound_inlet_rates(const Inputs& inputs);
  void update(const Inputs& inputs, Outflow& outflow);
  void share_fluxes(const Inputs& inputs);
  template <class F>
  void for_each_array(const Scheme& scheme, F body);

  const Space& space_;
  Records states_, sensors_;
  std::vector<S> residual_;
  Exchange<S> residual_exchange_;
  std::vector<std::vector<Batched<S>>> boundary_, face_terms_;
  std::vector<PerBatch<Batched<S>>> edge_fluxes_;
  std::vector<Work<S>> work_;
  std::vector<Kernels<S>> kernels_;
  std::vector<std::vector<int>> batches_;  ///< for each block, those selected
};

}  // namespace subcell
