#pragma once

#include <mpi.h>

#include <algorithm>
#include <array>
#include <limits>

#include "subcell/flux.hpp"

namespace subcell {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr Range empty_range{infinity, -infinity};

/// The smallest range that holds both.
inline Range hull(const Range& a, const Range& b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high)};
}

/// The hull of the ranks' ranges. Collective.
inline Range hull(MPI_Comm comm, const Range& range) {
  std::array<double, 2> ends{-range.low, range.high};
  MPI_Allreduce(MPI_IN_PLACE, ends.data(), 2, MPI_DOUBLE, MPI_MAX, comm);
  return {-ends[0], ends[1]};
}

}  // namespace subcell
