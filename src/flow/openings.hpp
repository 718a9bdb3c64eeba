#pragma once

#include "flow/sampler.hpp"
#include "flow/traces.hpp"

namespace subcell {

/// Sets the boundary fluxes of a velocity from a file. A face gets the file's own value if it has one; zero
/// on a wall, through which interpolation leaks a little; and otherwise the interpolant's flux. `areas` are
/// the traces of a unit outflow. Collective.
void set_boundary_fluxes(const VelocitySource& source, double t, const Traces& areas, Traces& traces);

}  // namespace subcell
