#pragma once

#include <optional>

#include "space/space.hpp"

namespace subcell {

enum class Projection {
  bounded,  ///< conservative, within the bounds, and of full order for smooth data inside them
  nodal,    ///< the coefficients are the data at the control points: within the bounds, but of second order
  l2,       ///< the best approximation, which overshoots at jumps
};

/// Sets u to a projection of `data` at time t (zero if it is empty), and returns the range of the data's
/// samples. The bounded projection stays within that range, or within `bounds` if those are wider.
/// Collective.
Range project(const Space& space, const RegionalField& data, double t, Projection kind, Vec u,
              std::optional<Range> bounds = std::nullopt);
inline Range project(const Space& space, const Field& data, double t, Projection kind, Vec u,
                     std::optional<Range> bounds = std::nullopt) {
  return project(space, RegionalField(data), t, kind, u, bounds);
}

}  // namespace subcell
