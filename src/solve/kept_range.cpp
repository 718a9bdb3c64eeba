#include "solve/kept_range.hpp"

#include <fmt/format.h>

#include <cmath>

namespace subcell {
namespace {

/// The first state from `start` on, in the direction `outward`, that `holds`. Steps grow until one does, and
/// the last is then halved. Zero is always tried, since it may be the only one.
template <class Holds>
double first_that_holds(double start, double outward, double scale, Holds holds) {
  if (!std::isfinite(start) || holds(start)) return start;
  const double growth = scale > 0 ? 2 : 16;
  const double farthest = scale > 0 ? 1e9 * scale : 1e30;
  double failed = start;
  double found = outward * infinity;
  for (double step = scale > 0 ? scale / 64 : 1e-30; step < farthest && !std::isfinite(found);
       step *= growth) {
    const double next = start + outward * step;
    if (failed * next < 0 && holds(0.0))
      found = 0;
    else
      (holds(next) ? found : failed) = next;
  }
  if (!std::isfinite(found)) return found;
  // Data that are all zero have no scale. If the least step from them holds, the source jumps there.
  if (scale == 0 && failed == start) return start;
  while (std::abs(found - failed) > 1e-14 * std::max(std::abs(found), scale)) {
    const double middle = (found + failed) / 2;
    (holds(middle) ? found : failed) = middle;
  }
  const double round = std::abs(found) < 1e-13 * scale ? 0 : std::stod(fmt::format("{:.12g}", found));
  return outward * (round - start) >= 0 && holds(round) ? round : found;
}

}  // namespace

Range kept_range(Terms& terms, double t, Range states) {
  const LogScope event("SubcellRange");
  double scale = 0;
  for (const double size : {std::abs(states.low), std::abs(states.high), states.high - states.low})
    if (size > 0 && size < infinity) scale = size;
  return {first_that_holds(states.low, -1, scale, [&](double u) { return terms.drift(t, u).low == 0; }),
          first_that_holds(states.high, 1, scale, [&](double u) { return terms.drift(t, u).high == 0; })};
}

}  // namespace subcell
