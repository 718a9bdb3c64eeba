#pragma once

#include <algorithm>
#include <limits>

#include "subcell/flux.hpp"

namespace subcell {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr Range empty_range{infinity, -infinity};
inline constexpr Range whole_line{-infinity, infinity};

/// The smallest range that holds both.
inline Range hull(const Range& a, const Range& b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high)};
}

inline bool holds(const Range& outer, const Range& inner) {
  return outer.low <= inner.low && inner.high <= outer.high;
}

/// The same but for rounding errors.
inline bool nearly_holds(const Range& outer, const Range& inner) {
  if (holds(outer, inner)) return true;
  const double width = outer.high - outer.low < infinity ? outer.high - outer.low : inner.high - inner.low;
  const double slack = 1e-9 * width + 1e-12 * std::max(-inner.low, inner.high);
  return holds({outer.low - slack, outer.high + slack}, inner);
}

inline bool operator==(const Range& a, const Range& b) { return a.low == b.low && a.high == b.high; }

}  // namespace subcell
