#pragma once

#include "space/space.hpp"

namespace subcell {

/// Whether the edge-based scheme transports a linear function accurately on a space of degree 1. It does on
/// simplices, parallelograms and smoothly bent boxes, but not on randomly distorted boxes. Collective.
bool has_regular_edges(const Space& space);

}  // namespace subcell
