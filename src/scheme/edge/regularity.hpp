#pragma once

#include "space/space.hpp"

namespace subcell {

/// Whether the edges of a space of degree 1 can carry a linear state as they should. They can on simplices,
/// on parallelograms, and on boxes that bend smoothly, but not on boxes that are distorted at random.
/// Collective.
bool has_regular_edges(const Space& space);

}  // namespace subcell
