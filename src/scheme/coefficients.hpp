#pragma once

#include <optional>
#include <vector>

#include "scheme/diffusivity.hpp"
#include "scheme/local_terms.hpp"
#include "scheme/scheme.hpp"

namespace subcell {

/// The coefficients of the equation on a space, at one time.
class Coefficients {
 public:
  /// At t = 0, where the flow must be. Collective.
  Coefficients(const Space& space, const Problem& problem, const Flow& flow, const Scheme& scheme);

  /// Follows a change of the scheme, which must need no more sweeps than the first did.
  void follow(const Scheme& scheme);

  /// The flow must be at time t already. Collective.
  void move_to(double t);
  /// Whether the velocity, the diffusion or a rate of reaction changes in time.
  bool rates_vary() const { return flow.varies() || diffusivity.varies() || local.rates_vary(); }

  /// The largest roughness in time of the data on this rank's cells, if it is above `tolerance`.
  double roughness_in_time(Range times, double tolerance) const;

  const Flow& flow;
  bool has_trends;  ///< whether local bounds follow a source along a velocity
  std::vector<CellData> blocks;
  Diffusivity diffusivity;
  LocalTerms local;
  /// The inverse of the total mass of the cells round each node, which makes averages of their sums.
  std::vector<double> average_weight;
  /// The sweeps on the local rate, and the inverse of the diagonal mass matrix that they use.
  int sweeps = 0;
  std::vector<double> sweep_weight;

 private:
  void store_masses(CellData& data);

  const Space& space_;
  /// Round a point source, diffusion passes between the cells what their own rates do not show.
  int point_sweeps_;
  bool by_edges_ = false;  ///< whether the scheme is the edge-based one, which needs no `source_edge`
};

}  // namespace subcell
