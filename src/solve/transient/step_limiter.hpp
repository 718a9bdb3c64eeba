#pragma once

#include <vector>

#include "scheme/operator.hpp"

namespace subcell {

/// Brings the result of an implicit step into the invariant set, and keeps its mass.
///
/// What a node has beyond a bound goes to a wall that holds it, or else to the nodes of its cells, in
/// proportion to their room, and from cells that have none it spreads further. The little that a few such
/// rounds leave comes off all the step's changes of one sign, as does the mass that the step's solves have
/// made.
class StepLimiter {
 public:
  explicit StepLimiter(const Operator& op);

  /// The vectors end in the entry of the MassAccount, and `before` is within the bounds. Collective.
  /// `from_walls` gets the part of the change that the walls made.
  void limit(Vec before, Vec after, Range bounds, double defect, Vec from_walls) const;

 private:
  void give_to_walls(std::vector<double>& u, Range bounds, Vec changes) const;
  bool hand_over(std::vector<double>& u, double bound, double outward, double negligible) const;

  const Operator& op_;
  const Space& space_;
  std::vector<PerBatch<Pack>> masses_;  ///< for each block, each cell's part of its nodes' masses
};

}  // namespace subcell
