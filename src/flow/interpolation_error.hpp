#pragma once

#include "flow/sampler.hpp"

namespace subcell {

/// L2 norms of a velocity that is known from its values at points or on cells.
struct VelocityNorms {
  double velocity = 0;
  /// An estimate of what interpolation may have changed: the gradients of the cells less their averages at
  /// the vertices, times the way there. It vanishes for a linear field.
  double error = 0;
  double largest_divergence = 0;  ///< with its sign, in the cell whose imbalance is the largest
  Point place{};
  double divergence = 0;  ///< its L2 norm, times the size of the domain
  /// The mean size of the divergence, over that of the root of tr (grad v)^2, which shear does not enter. It
  /// is 1 for an expansion along a channel.
  double compression = 0;
};

/// Collective.
VelocityNorms measure_velocity(const VelocitySource& source, double t);

}  // namespace subcell
