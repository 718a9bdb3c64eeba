#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "solve/transient/levels.hpp"
#include "solve/transient/step_error.hpp"

namespace subcell {

/// Chooses the stride of local steps: the step of level 0, over the one that all nodes allow. It is the
/// cheapest whose error, which arises where levels meet, is below that of the space. Methods are collective.
class Strides {
 public:
  /// `levels` must outlive it. No Euler step is to exceed `longest`.
  Strides(const Space& space, Levels& levels, double longest, int most_levels);

  /// The cheapest of all, or 1 if local steps would not pay.
  double cheapest() const;
  /// For a state u, which a step of dt has made of `before`, and whose range is `amplitude` wide.
  double accurate(Vec u, Vec before, double dt, double amplitude, double cfl);

 private:
  void take_bins();
  int cheapest_of(const std::vector<bool>& allowed) const;

  const Space& space_;
  Levels& levels_;
  double longest_;
  int bins_;
  std::optional<StepError> measure_;
  long version_ = -1;  ///< of the frequencies behind the next two
  /// For each own node, by how many bins it is slower than the fastest; and the same for its fastest
  /// neighbour.
  std::vector<std::array<std::uint8_t, 2>> node_bins_;
  std::vector<double> costs_;  ///< for each stride on offer
};

}  // namespace subcell
