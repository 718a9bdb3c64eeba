#pragma once

#include <vector>

#include "scheme/operator.hpp"

namespace subcell {

/// Rates of change of the integral of u.
struct Balance {
  /// Adds up what the ranks found in one evaluation. Collective.
  Balance(const Space& space, const Byproducts& found);

  double supply = 0;                  ///< inflow less outflow, plus sources less reaction
  double throughput = 0;              ///< the larger of all that enters and all that leaves
  std::vector<double> group_outflow;  ///< net, through each of the mesh's groups
};

/// The mass that the boundary and the sources account for in a run in time.
///
/// The integrator's vector has one entry more on each rank than the space. It integrates that rank's part of
/// the supply, so the balance closes with whatever method the user picks.
class MassAccount {
 public:
  explicit MassAccount(const Space& space);

  /// The integrator's vector.
  Vec vector() const { return vector_; }
  /// Puts u in it, with the mass that is expected so far.
  void open(Vec u, double expected);
  /// Enters the supply in the last entry of a rate.
  void book(const Byproducts& found, Vec rate) const;
  /// Collective.
  double expected() const;

 private:
  const Space& space_;
  Handle<Vec> vector_;
  double opening_ = 0;
};

}  // namespace subcell
