#pragma once

#include <vector>

#include "scheme/boundary/wall.hpp"

namespace subcell {

/// The corners between Dirichlet walls. If both walls have the same value, the gradient vanishes in the
/// corner and the nodes near it lie on that value. If it is a bound, they have no room for terms that cancel
/// only between cells. So the walls absorb the excess of those nodes too. Methods are collective.
class WallCorners {
 public:
  WallCorners(const Space& space, const std::vector<Wall>& walls);

  /// Raises to a corner's conductance that of the other nodes of its cells, except those on Dirichlet walls.
  void extend(std::vector<double>& conductance) const;

 private:
  const Space& space_;
  std::vector<std::array<int, 2>> pairs_;  ///< a corner, and a node near it
};

}  // namespace subcell
