#pragma once

#include <functional>
#include <vector>

#include "base/range.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// The data of a problem that change in time, with its velocity factor.
std::vector<Field> changing_fields(const Problem& problem);
/// Whether any of those data is an opaque function, and not a formula, so that it can only be sampled.
bool has_opaque_time_dependence(const Problem& problem);

/// Times that differ by less than this fraction count as the same instant, at which data may jump.
inline constexpr double instant = 2e-13;

/// The first time after t at which a jump of the data at t is sure to have happened.
inline double just_after(double t, double end_time) { return t + instant * std::max(t, 1e-6 * end_time); }
inline double just_before(double t) { return t - instant * t; }

/// The end of a span of time from `start` on, at most `end`, over which `roughness` stays within `tolerance`.
/// It ends at the first jump or kink, and is at least `shortest` long.
double end_of_smooth_span(const std::function<double(Range times)>& roughness, double start, double end,
                          double tolerance, double shortest);

}  // namespace subcell
