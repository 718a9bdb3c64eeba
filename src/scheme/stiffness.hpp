#pragma once

#include <vector>

#include "scheme/boundary.hpp"

namespace subcell {

/// How fast the residual can move each own node, which decides what a forward Euler step may do.
///
/// With a_ij = d_ij - c_ij . v_j, and the limiter's kappa_ij, gamma_i and beta, the step
/// keeps the bounds if
///
///   dt (fixed_i + the sum over j of (1 - beta) a_ij + max(beta a_ij, 2 gamma_i kappa_ij))  <=  m_i.
///
/// At gamma = 0 this is the limit of the low-order scheme, and at gamma = 1 the paper's condition. For a
/// nonlinear flux the sums are bounds that hold for all the states of which `Law::speeds` speaks.
class Stiffness {
 public:
  /// Collective.
  void update(const Space& space, const Coefficients& coefficients, const Boundary& boundary,
              const Scheme& scheme, const Law& law);

  /// The bracket above, or a bound on it.
  double rate(int i, double stretch) const {
    const Sums& s = sums_[i];
    return s.fixed + std::max(s.upwind + stretch * (s.room - s.upwind), stretch * s.room);
  }

  /// The largest stretch of node i whose `rate` is at most `available`, from 0 to `most_stretch`.
  double stretch(int i, double available) const {
    const Sums& s = sums_[i];
    available -= s.fixed;
    if (available >= s.room) return available >= most_stretch * s.room ? most_stretch : available / s.room;
    return available > s.upwind ? (available - s.upwind) / (s.room - s.upwind) : 0;
  }

 private:
  static constexpr double most_stretch = 1e3;

  struct Sums {
    double fixed = 0;   ///< inflow, reaction and divergence
    double upwind = 0;  ///< of a_ij
    double room = 0;    ///< of 2 kappa_ij, and the boundary's capacity
  };
  std::vector<Sums> sums_;
};

}  // namespace subcell
