#pragma once

#include <petscksp.h>

#include <functional>

#include "space/space.hpp"

namespace subcell {

/// Fills the element matrices of one batch, as [row node][column node].
using ElementMatrices = std::function<void(int batch, Pack* entries)>;

/// The AIJ matrix that is the sum of element matrices. `for_block` gives the function for each block.
/// Collective.
Handle<Mat> assemble_matrix(const Space& space,
                            const std::function<ElementMatrices(const Batches&)>& for_block);

/// The consistent mass matrix. Collective.
Handle<Mat> assemble_mass_matrix(const Space& space);

/// A solver for the mass matrix: direct where that is cheap, and otherwise conjugate gradients. It reads the
/// options -mass_ksp_* and -mass_pc_*. Collective.
Handle<KSP> create_mass_solver(const Space& space, double tolerance);

}  // namespace subcell
