#pragma once

namespace subcell {

/// A PC type for a matrix of type AIJ with a symmetric pattern: its full LU factors, by the multifrontal
/// method in PETSc's order of nested dissection. Rank 0 holds them all.
///
/// It exchanges no rows, so one analysis serves all matrices, and it needs no BLAS. That makes it several
/// times as fast as the direct solvers of a stock PETSc.
inline constexpr const char* frontal_lu = "frontal_lu";

void register_frontal_lu();

}  // namespace subcell
