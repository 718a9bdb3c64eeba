#pragma once

#include <vector>

#include "scheme/cfl.hpp"
#include "scheme/shared_edges.hpp"
#include "space/selection.hpp"

namespace subcell {

/// What the passes read besides the state. Nodal arrays cover the owned nodes.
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
  const SmoothnessMarks* marks = nullptr;     ///< the gradient indicator, if the scheme uses it
  const double* smooth = nullptr;             ///< the Laplacian indicator, if the scheme uses it
  const double* rate = nullptr;               ///< a time derivative from elsewhere, if the scheme uses it
  const double* rate_slope = nullptr;         ///< the derivative of `rate`, when differentiating
  double shift = 0;                ///< the derivative of an implicit method's du/dt with respect to u
  double inverse_step = 0;         ///< roughly the inverse of that method's Euler step, or 0
  Range reach = invariant;         ///< how far diffusion may move a node
  const double* source = nullptr;  ///< as in Parameters
};

/// The passes of one residual and the messages between them, in numbers of type S.
///
/// Each pass works on half of the interior cells while ghost values travel, then on the border cells, and
/// then on the other half while the border's sums travel back.
template <class S>
class Passes {
 public:
  explicit Passes(const Space& space);

  /// Returns the sum of the cells' and faces' contributions at each selected owned node. The nodes of the
  /// selection's rim get only those of the selected batches. Collective.
  S* run(const Inputs& inputs, const S* u, Outflow& outflow);

  /// Each block's Work from the last run, whose nodal records are still valid.
  const std::vector<Work<S>>& work() const { return work_; }

 private:
  enum class Part { first_half, border, second_half };

  /// An array of nodal records, and its halo exchange.
  struct Records {
    explicit Records(const Halo& halo) : exchange(halo) {}
    std::vector<Record<S>> all;
    std::vector<Record<S>> rim;  ///< the records of the selection's rim, saved during the first pass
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
  std::vector<std::vector<int>> batches_;  ///< for each block, the selected batches
};

}  // namespace subcell
