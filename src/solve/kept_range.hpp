#pragma once

#include "scheme/terms.hpp"

namespace subcell {

/// The narrowest range that holds `states`, and at whose ends the terms of order zero and the given fluxes
/// point inwards everywhere at time t. By the comparison principle, u cannot leave it. An end may be
/// infinite. Collective.
Range kept_range(Terms& terms, double t, Range states);

}  // namespace subcell
