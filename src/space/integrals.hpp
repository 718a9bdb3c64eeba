#pragma once

#include "space/space.hpp"

namespace subcell {

/// The integral of the storage coefficient times u. Collective.
double mass(const Space& space, Vec u);

/// For each block, each cell's part of its nodes' lumped masses. Collective.
std::vector<PerBatch<Pack>> cell_masses(const Space& space);
/// From degree 1: the same without the storage.
std::vector<PerBatch<Pack>> cell_volumes(const Space& space);

struct Norms {
  double l1 = 0;
  double l2 = 0;
};

/// The norms of u - exact(t), by a quadrature that is fine enough for jumps; of u itself if `exact` is empty.
/// At degree 0 they are those of the errors in the cells' means. Collective.
Norms error_norms(const Space& space, Vec u, const Field& exact, double t);

}  // namespace subcell
