#pragma once

#include <functional>
#include <vector>

#include "solve/guarantee.hpp"

namespace subcell {

/// One species, or the u of a problem without species, as the solvers see it.
struct Unknown {
  Operator* op = nullptr;
  Guarantee* guarantee = nullptr;
  Vec u = nullptr;
  /// What steps in time conserve, over the lumped mass: u itself, or a content that depends on it.
  Vec amount = u;
  /// With a content: the amount of a constant state, at each local node. Collective.
  std::function<std::vector<double>(double t, double u)> amounts_of{};
  /// Of a product whose own data are all 0: the width that its reactants may give it.
  double expected_width = 0;
  bool reacts_nonlinearly = false;  ///< whether a source or a wall's flux that is not linear reads it
  bool has_nonlinear_source = false;
  bool has_ramps = false;  ///< whether a term of it jumps at some state
  bool immobile = false;

  /// A product has a width of its own once that is larger than this.
  double least_width() const { return 1e-4 * expected_width; }
  const Space& space() const { return op->space(); }
};

/// The evaluations of all their residuals so far.
inline long evaluations_of(const std::vector<Unknown*>& unknowns) {
  long count = 0;
  for (const Unknown* unknown : unknowns) count += unknown->op->evaluations();
  return count;
}

}  // namespace subcell
