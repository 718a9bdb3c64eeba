#pragma once

#include "scheme/residual.hpp"
#include "space/cell_matrix.hpp"

namespace subcell {

/// Adds (1 - share) times minus the Jacobian of the residual, and `share` times that of the low-order scheme,
/// at the state that `residual` last evaluated.
///
/// Each cell is differentiated with respect to its own nodes. What it takes from other cells is held fixed: a
/// bound that one of them attains, and averaged rates, gradients and sensors. The boundary's terms are
/// lumped. So this is a matrix to precondition with; Residual::differentiate is exact. Not collective.
void add_cell_jacobians(const Residual& residual, double share, CellMatrix& matrix);

}  // namespace subcell
