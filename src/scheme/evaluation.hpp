#pragma once

#include <vector>

#include "scheme/boundary.hpp"
#include "scheme/shared_edges.hpp"

namespace subcell {

/// What an evaluation reads besides the state. Nodal arrays cover the own nodes.
struct Setting {
  const Scheme& scheme;
  const Law& law;
  const Coefficients& coefficients;
  const Boundary& boundary;
  const double* stretch = nullptr;            ///< 2 gamma_i
  const double* smooth = nullptr;             ///< the Laplacian indicator, if the scheme uses it
  const double* rate = nullptr;               ///< the consistent time derivative, if the scheme uses it
  const SharedEdges* shared_edges = nullptr;  ///< with the assembled matrix
  const double* rate_slope = nullptr;         ///< the derivative of `rate`, when differentiating
};

/// The passes of one residual and the messages between them, in numbers of type S.
///
/// Each pass takes half of the interior cells while ghost values travel, then the border cells, and then the
/// other half while their sums travel back. There is no global reduction.
template <class S>
class Evaluation {
 public:
  explicit Evaluation(const Space& space);

  /// Returns the sum of the cells' and faces' contributions to each own node. Collective.
  const S* run(const Setting& setting, const S* u, Outflow& outflow);

  /// For the last run, u_i^max - u_i^min of an own node, times its entry of Setting::stretch.
  S room(int i) const { return states_.all[i].at[state::up] - states_.all[i].at[state::down]; }
  /// What the last run gave the loops over each block: its nodal records are still in place.
  const std::vector<Work<S>>& work() const { return work_; }

 private:
  enum class Part { first_half, border, second_half };

  /// An array of records, and the messages that keep it in step.
  struct Records {
    explicit Records(const Halo& halo) : exchange(halo) {}
    std::vector<Record<S>> all;
    Exchange<Record<S>> exchange;
  };

  void prepare(const Setting& setting, const S* u);
  void pass(typename Kernels<S>::Pass Kernels<S>::*which, Part part) const;
  void survey(const Setting& setting);
  void close_extras(const Setting& setting);
  void sweep(const Setting& setting);
  void update(const Setting& setting, Outflow& outflow);
  void share_fluxes(const Setting& setting);
  template <class F>
  void for_each_array(const Scheme& scheme, F body);

  const Space& space_;
  Records states_, gradients_, sensors_;
  std::vector<S> residual_;
  Exchange<S> residual_exchange_;
  std::vector<std::vector<Batched<S>>> boundary_;
  std::vector<PerBatch<Batched<S>>> edge_fluxes_;
  std::vector<Work<S>> work_;
  std::vector<Kernels<S>> kernels_;
};

}  // namespace subcell
