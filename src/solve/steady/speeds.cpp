#include "solve/steady/speeds.hpp"

#include <cmath>
#include <numeric>

namespace subcell {
namespace {

/// The state at which the flux carries off half of what the source gives on the way across the mesh. Constant
/// data give no other scale.
Range reach_of_source(const Terms& terms, double from) {
  const Space& space = terms.space();
  const auto total = [&](const std::vector<double>& values) {
    const auto end = values.begin() + std::min<long>(std::ssize(values), space.owned());
    return reduce(space.comm(), std::accumulate(values.begin(), end, 0.0), MPI_SUM);
  };
  const double amount =
      total(terms.load()) / total(space.lumped_mass()) * (space.mesh().upper[0] - space.mesh().lower[0]);
  const double reached =
      from + terms.equation().visit([&](const auto& law) { return law.rise_for(from, amount); }) / 2;
  return {reached, reached};
}

}  // namespace

bool speeds_may_grow(const Guarantee& guarantee) {
  return guarantee.states() != whole_line && !guarantee.keeps_data();
}

void bound_speeds(const Terms& terms, Guarantee& guarantee, Vec u, bool afresh) {
  constexpr double to_spare = 0.2;  // of the range, so that the bounds seldom change
  if (!speeds_may_grow(guarantee)) return;
  Range met = hull(terms.space().range_of(u), guarantee.data());
  if (afresh) met = hull(met, reach_of_source(terms, guarantee.data().low));
  if (!std::isfinite(met.high - met.low) || (!afresh && holds(guarantee.states(), met))) return;
  const double spare = to_spare * (met.high - met.low);
  const double lowest = std::min(met.low, guarantee.invariant_set().bounds.low);
  guarantee.bound_speeds_for({std::max(met.low - spare, lowest), met.high + spare});
}

}  // namespace subcell
