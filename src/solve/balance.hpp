#pragma once

#include <vector>

#include "scheme/parameters.hpp"

namespace subcell {

/// Rates of change of the integral of u.
struct Balance {
  /// Adds up what the ranks found in one evaluation. Collective.
  Balance(const Space& space, const Byproducts& found);

  double supply = 0;                  ///< inflow less outflow, plus sources less reaction
  double throughput = 0;              ///< the larger of all that enters and all that leaves
  std::vector<double> group_outflow;  ///< net, through each of the mesh's groups
};

}  // namespace subcell
