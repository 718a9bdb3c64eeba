#pragma once

#include <optional>

#include "flow/sampler.hpp"

namespace subcell {

/// L2 norms of a velocity that is known from its values at points or on cells.
struct VelocityNorms {
  double velocity = 0;
  /// An estimate of the interpolation error: each cell's gradient less the average at a vertex, times the
  /// vector from its centre to that vertex. It vanishes for a linear field.
  double error = 0;
  double largest_divergence = 0;  ///< with its sign, in the cell whose imbalance is the largest
  Point place{};
  double divergence = 0;  ///< the L2 norm of div v, times the size of the domain
  /// The mean of |div v| over the mean of sqrt |tr (grad v)^2|, to which shear does not contribute. It is 1
  /// for an expansion along a channel.
  double compression = 0;
  /// The centre of the cell that looks most like a well, if any does: around it the divergence keeps one
  /// sign, is more than interpolation explains, and far exceeds its mean.
  std::optional<Point> well{};
};

/// Collective.
VelocityNorms measure_velocity(const VelocitySource& source, double t);

/// Says that the removal of the divergence takes a well with it.
void warn_of_well(const Mesh& mesh, const Point& place);

}  // namespace subcell
