#pragma once

#include <vector>

#include "subcell/flux.hpp"

// Properties of a flux that are found by sampling it on a range of states. Neither the unit nor the zero of u
// matters.

namespace subcell {

/// Whether f' moves one way along one straight line as u grows.
bool is_convex(const Flux& flux, Range states);

/// The change of u from `state`, with the sign of `amount`, over which f changes by |amount|; or 0 if it
/// never does.
double rise_for(const Flux& flux, double state, double amount);

/// The flux of the entropy (u - origin)^2 / 2, up to a constant, as a piecewise cubic. It is extended
/// linearly beyond the states.
class EntropyFluxTable {
 public:
  EntropyFluxTable(const Flux& flux, Range states, double origin);

  /// `out` is laid out like the values of the flux.
  void evaluate(std::size_t n, const double* u, double* out) const;

 private:
  static constexpr int count = 512;

  std::size_t components_;
  double low_;
  double density_;  ///< the number of pieces per unit of u
  /// The coefficients of 1, s, s^2 and s^3, as [piece][component]. The first and the last piece lie beyond
  /// the states.
  std::vector<std::array<double, 4>> pieces_;
};

}  // namespace subcell
