#pragma once

#include "flow/sampler.hpp"
#include "flow/traces.hpp"

namespace subcell {

/// Gives the faces of the boundary the flows that a file means: its own values for them, if it has any; none
/// through a wall, where interpolation leaves a little; and otherwise those of the interpolant. `areas` are
/// the traces of a unit outflow. Collective.
void settle_boundary(const VelocitySource& source, double t, const Traces& areas, Traces& traces);

}  // namespace subcell
