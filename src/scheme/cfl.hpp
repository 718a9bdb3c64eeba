#pragma once

#include <vector>

#include "scheme/boundary/boundary.hpp"

namespace subcell {

/// How fast the terms of the edge-based scheme can move a node.
struct NodeRates {
  double entering = 0;  ///< the flow into it, and its divergence
  double leaving = 0;
  double diffusion = 0;  ///< with the walls
  double reaction = 0;
};

/// The CFL condition of each owned node. With a_ij = d_ij - c_ij . v_j, and the limiter's kappa_ij, omega_i
/// and beta, a forward Euler step keeps the bounds if
///
///   dt (fixed_i + the sum over j of (1 - beta) a_ij + max(beta a_ij, 2 omega_i kappa_ij))  <=  m_i.
///
/// At omega = 0 this is the limit of the low-order scheme, and at omega = 1 the paper's condition. The sums
/// are upper bounds over all states for which the law's wave speeds are bounded. Diffusion counts in fixed_i,
/// by the rate that the bounds need or, with a consistent mass in explicit steps, by its stiffest mode.
class CflCondition {
 public:
  explicit CflCondition(const Space& space);

  /// For the scheme on cells. This is the only collective method.
  void update(const Coefficients& coefficients, const Boundary& boundary, const Scheme& scheme,
              const Equation& equation);
  /// For the edge-based scheme, from the rates of each owned node.
  void update(const Scheme& scheme, const std::function<NodeRates(int i)>& rates_of);

  /// After either: adds the rates of nodal sources. Where the integrator gives du/dt, they limit no step.
  void add_reaction(const Scheme& scheme, const std::vector<double>& rates);

  /// The bracket above, or a bound on it: how fast the residual can move node i.
  double rate(int i, double stretch) const {
    const Sums& s = sums_[i];
    return s.fixed + std::max(s.upwind + stretch * (s.capacity - s.upwind), stretch * s.capacity);
  }
  /// The part of `rate` that is due to diffusion, walls and reaction.
  double stiff_rate(int i) const { return stiff_.empty() ? 0 : stiff_[i]; }
  /// The rate of the low-order scheme, without what `add_reaction` has added.
  double transport_rate(int i) const { return rate(i, 0) - (of_sources_.empty() ? 0 : of_sources_[i]); }
  /// One over the longest step that leaves node i this stretch.
  double frequency(int i, double stretch) const { return rate(i, stretch) * inverse_mass_[i]; }

  /// The largest stretch omega_i that a step of 1 / `frequency` allows, from 0 to `most_stretch`.
  double stretch(int i, double frequency) const {
    const Sums& s = sums_[i];
    const double available = space_.lumped_mass()[i] * frequency - s.fixed;
    if (available >= s.capacity)
      return available >= most_stretch * s.capacity ? most_stretch : available / s.capacity;
    return available > s.upwind ? (available - s.upwind) / (s.capacity - s.upwind) : 0;
  }

  /// The longest step that leaves each node of this rank this stretch.
  double step_limit(double stretch) const;
  /// `step_limit` without the stiff rates.
  double flow_step_limit(double stretch) const;
  /// The shortest time on this rank in which diffusion crosses from one node to the next.
  double diffusion_time() const { return diffusion_time_; }
  /// The shortest time on this rank in which a reaction or a source in u changes u by its own size.
  double reaction_time() const { return reaction_time_; }
  /// The longest step that keeps the scheme's bounds on this rank.
  double safe_step() const { return safe_step_; }
  const std::vector<double>& inverse_mass() const { return inverse_mass_; }

  struct Inlet {
    int node;
    double frequency;  ///< the flow's rate over the node's mass, at omega = 1
    double weight;     ///< goes from 0 to 1 as the flow outweighs diffusion
  };
  /// The owned nodes at which the flow enters. The list is empty for pure transport.
  const std::vector<Inlet>& inlets() const { return inlets_; }

 private:
  static constexpr double most_stretch = 1e3;

  void find_inlets(std::vector<double>& entering);

  struct Sums {
    double fixed = 0;     ///< inflow, divergence, and the stiff rate
    double upwind = 0;    ///< beta times the sum of a_ij
    double capacity = 0;  ///< the sum of 2 kappa_ij, and the boundary's capacity
  };

  const Space& space_;
  std::vector<double> inverse_mass_;
  std::vector<Sums> sums_;
  std::vector<double> stiff_;       ///< the rates of diffusion, walls and reaction; or empty
  std::vector<double> of_sources_;  ///< the part of those that is due to nodal sources; or empty
  std::vector<Inlet> inlets_;
  double safe_step_ = infinity;
  double diffusion_time_ = infinity;
  double reaction_time_ = infinity;
};

}  // namespace subcell
