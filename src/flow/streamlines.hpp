#pragma once

#include <optional>

#include "flow/flow.hpp"

namespace subcell {

/// A point on a streamline that circles for ever and meets no node with `decay`, if one is found. The
/// equation leaves the steady state open there, though numerical diffusion would pick one.
///
/// Particles are traced upstream through the scheme's own velocity from some 200 cells, which do not depend
/// on the number of ranks. An eddy with less than about 1% of the cells may be missed. Collective.
std::optional<Point> find_closed_streamline(const Space& space, const Flow& flow,
                                            const std::vector<double>& decay);

}  // namespace subcell
