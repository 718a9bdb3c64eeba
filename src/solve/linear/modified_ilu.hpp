#pragma once

namespace subcell {

/// A PC type for an M-matrix of type AIJ: incomplete factors in the order of the flow, on each rank apart.
/// What ILU(0) drops acts as a sink, so that its corrections fade within a few cells downstream. These
/// factors add it to the diagonal, as by Gustafsson, "A class of first order factorization methods" (1978).
inline constexpr const char* modified_ilu = "modified_ilu";

void register_modified_ilu();

}  // namespace subcell
