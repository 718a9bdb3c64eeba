#pragma once

#include <vector>

#include "scheme/boundary/wall.hpp"

namespace subcell {

/// Where two Dirichlet walls meet at an angle with one value, the gradient vanishes too. The nodes round such
/// a corner then lie on that value, and if it is a bound they have no room for terms that cancel only between
/// cells. So the walls hold those nodes as they hold their own. Methods are collective.
class WallCorners {
 public:
  WallCorners(const Space& space, const std::vector<Wall>& walls);

  /// Gives the nodes of the cells at a corner its conductance, unless they are on such a wall.
  void extend(std::vector<double>& conductance) const;

 private:
  const Space& space_;
  std::vector<std::array<int, 2>> pairs_;  ///< a corner, and a node near it
};

}  // namespace subcell
