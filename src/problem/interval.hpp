#pragma once

#include <cmath>
#include <numbers>

#include "base/range.hpp"

// Interval arithmetic, to within rounding. Zero times anything is zero.

namespace subcell::interval {

inline double magnitude(Range a) { return std::max(-a.low, a.high); }
/// The least absolute value in the interval.
inline double mignitude(Range a) { return std::max({a.low, -a.high, 0.0}); }
inline bool is_point(Range a) { return a.low == a.high; }
inline Range between(double a, double b) { return a < b ? Range{a, b} : Range{b, a}; }

inline Range operator-(Range a) { return {-a.high, -a.low}; }
inline Range operator+(Range a, Range b) { return {a.low + b.low, a.high + b.high}; }
inline Range operator-(Range a, Range b) { return a + -b; }

inline Range operator*(Range a, Range b) {
  const auto times = [](double p, double q) { return p == 0 || q == 0 ? 0 : p * q; };
  return hull(between(times(a.low, b.low), times(a.low, b.high)),
              between(times(a.high, b.low), times(a.high, b.high)));
}
inline Range operator*(double a, Range b) { return Range{a, a} * b; }

inline Range abs(Range a) { return {mignitude(a), magnitude(a)}; }
inline Range square(Range a) { return abs(a) * abs(a); }
inline Range inverse(Range a) {
  return a.low < 0 && a.high > 0 ? whole_line : between(1 / (a.low + 0.0), 1 / -(0.0 - a.high));
}

/// The image of an interval under a function that is monotone on it.
template <class F>
Range image(Range a, F f) {
  return between(f(a.low), f(a.high));
}

inline Range cos(Range a) {
  using std::numbers::pi;
  if (!(a.high - a.low < 2 * pi)) return {-1, 1};
  Range values = between(std::cos(a.low), std::cos(a.high));
  if (std::ceil(a.low / (2 * pi)) <= a.high / (2 * pi)) values.high = 1;
  if (std::ceil((a.low - pi) / (2 * pi)) <= (a.high - pi) / (2 * pi)) values.low = -1;
  return values;
}

inline Range sin(Range a) {
  const Range shifted = cos(a - Range{std::numbers::pi / 2, std::numbers::pi / 2});
  const Range ends = between(std::sin(a.low), std::sin(a.high));
  return {shifted.low == -1 ? -1 : ends.low, shifted.high == 1 ? 1 : ends.high};
}

}  // namespace subcell::interval
