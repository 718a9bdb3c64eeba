#pragma once

#include <optional>

#include "flow/flow.hpp"

namespace subcell {

/// The centre of a cell whose streamlines all close without meeting a reaction, if there is one. The steady
/// state is undetermined there, though numerical diffusion would pick one.
///
/// `reaction` is given for each local unknown, or empty. An `interpolated` velocity is known only at the
/// mesh's nodes, so its streamlines need not close as exactly. The result does not depend on the number of
/// ranks. Collective.
std::optional<Point> find_closed_streamline(const Space& space, const Flow& flow,
                                            const std::vector<double>& reaction, bool interpolated);

}  // namespace subcell
