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

  /// A step that has been taken.
  struct Step {
    Vec after;
    Vec before;
    double length;
    double amplitude;  ///< the width of the states' range
  };

  /// Whether local steps promise a gain that is worth their upkeep.
  bool pay() const;
  /// The stride after a step. It is 1 unless another gains more than `quiet_gain`.
  double choose(const Step& last, double cfl, double quiet_gain);

 private:
  void update_bins();
  double gain(int stride) const { return costs_[0] / costs_[stride]; }
  double best_gain() const;
  std::vector<double> errors(const Step& last, double cfl) const;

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
