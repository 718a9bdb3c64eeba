#pragma once

#include "scheme/cell_data.hpp"
#include "space/space.hpp"

namespace subcell {

/// Fills each block's `borrowed_rate` from the present diffusion and reaction. Collective.
///
/// A conductor or a stiff sink may hold the edge of an insulator next to a bound, as a wall would. The
/// insulator's own rate then gives the limiter no allowance there, so it borrows part of its neighbour's.
void compute_borrowed_rates(const Space& space, std::vector<CellData>& blocks);

}  // namespace subcell
