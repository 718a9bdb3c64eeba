#include "solve/guarantee.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/vec.hpp"
#include "subcell/error.hpp"

namespace subcell {

Guarantee::Guarantee(Operator& op, const Problem& problem, Range initial, std::optional<Range> given)
    : op_(op), given_(given) {
  MPI_Comm comm = op.space().comm();
  // Data in the volume cost more to sample than those on the boundary.
  const int samples = problem.steady                          ? 0
                      : op.rates_vary() || op.source_varies() ? 13
                      : op.inflow_varies()                    ? 61
                                                              : 0;
  for (int k = samples; k >= 0; --k) {
    const double t = k == 0 ? 0 : problem.end_time * k / samples;
    const DataRanges now = op.data_ranges(t);
    inflow_ = hull(inflow_, now.states);
    data_ = {{}, hull(data_.source, now.source), hull(data_.reaction, now.reaction), now.divergence_free};
    entered_without_data_ = entered_without_data_ || op.enters_without_data(t, initial);
  }
  inflow_ = hull(comm, inflow_);
  data_ = {inflow_, hull(comm, data_.source), hull(comm, data_.reaction), data_.divergence_free};
  add_data(problem.steady && inflow_.low <= inflow_.high ? inflow_ : initial);
  bound_speeds_for(hull(data(), initial));
  op.cfl(at(0));  // refuses a flux whose speeds have no bound

  if (!given) return;
  const double slack = 1e-12 * std::max(std::abs(data().low), std::abs(data().high));
  // Where the state decides what enters, the data of the whole boundary have been counted.
  const Range seen = states_ == whole_line ? data() : problem.steady ? empty_range : initial;
  if (!holds({given->low - slack, given->high + slack}, seen))
    throw InputError(fmt::format("-afc_range {:g},{:g} does not hold the data, which run from {:g} to {:g}",
                                 given->low, given->high, seen.low, seen.high));
}

Parameters Guarantee::at(double t) const { return {t, set_.bounds, data().high - data().low, states_}; }

void Guarantee::add_data(Range range) {
  data_.states = hull(data_.states, range);
  set_ = op_.equation().invariant_set(data_);
  if (given_) set_.bounds = *given_;
}

void Guarantee::add_inflow(Range range) {
  inflow_ = hull(inflow_, range);
  add_data(range);
}

void Guarantee::bound_speeds_for(Range states) {
  if (!op_.equation().linear()) states_ = states;
}

void Guarantee::project(Vec u) const {
  if (!op_.scheme().preserves_bounds() || set_.kind == InvariantSet::Kind::none) return;
  const WriteView values(u);
  for (int i = 0, owned = op_.space().owned(); i < owned; ++i)
    values[i] = std::clamp(values[i], set_.bounds.low, set_.bounds.high);
}

Promise Guarantee::promise() const {
  if (!op_.scheme().preserves_bounds()) return {{}, "none: this scheme does not keep bounds"};
  if (!steps_keep_bounds_) return {{}, "none: this time integrator or this step does not promise bounds"};
  switch (set_.kind) {
    case InvariantSet::Kind::range:
      return {set_, fmt::format("u stays within {} [{:.6g}, {:.6g}]",
                                given_ ? "the given range" : "the data's range", set_.bounds.low + 0.0,
                                set_.bounds.high + 0.0)};
    case InvariantSet::Kind::non_negative:
      return {set_, "u stays non-negative; sources, growth or divergence leave no upper bound"};
    default:
      return {{}, "none: some data are negative, and there are sources, growth or divergence"};
  }
}

bool Guarantee::assumes_zero_inflow(double t) const {
  const bool now = op_.enters_without_data(t, states_ == whole_line ? data() : states_);
  return on_any_rank(op_.space().comm(), entered_without_data_ || now);
}

}  // namespace subcell
