#include "solve/guarantee.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.hpp"
#include "base/vec.hpp"
#include "problem/time_span.hpp"
#include "solve/kept_range.hpp"
#include "subcell/error.hpp"

namespace subcell {

DataRanges hull(MPI_Comm comm, const DataRanges& data) {
  std::array ends{-data.states.low, data.states.high,   -data.source.low,
                  data.source.high, -data.reaction.low, data.reaction.high};
  MPI_Allreduce(MPI_IN_PLACE, ends.data(), ends.size(), MPI_DOUBLE, MPI_MAX, comm);
  return {{-ends[0], ends[1]}, {-ends[2], ends[3]}, {-ends[4], ends[5]}, data.divergence_free};
}

Guarantee::Guarantee(Terms& terms, Range initial, std::optional<Range> given)
    : terms_(terms),
      given_(given),
      searches_(beyond_transport(terms.problem()) ||
                (terms.problem().flux && has_velocity(terms.problem()))) {
  const Problem& problem = terms.problem();
  MPI_Comm comm = terms.space().comm();
  const DataRanges sampled = sample_run(problem);
  data_ = hull(comm, terms.data_ranges(0));
  add_inflow(has_opaque_time_dependence(problem) ? sampled : data_);
  // A source in u may have several steady states, of which the first guess picks one.
  const bool guessed = has_kinetics(problem) && (problem.initial || !problem.region_initial.empty());
  if (!problem.steady || inflow_.low > inflow_.high || guessed) add_data({initial});
  bound_speeds_for(data());
  terms.move_to(at(0));  // refuses a flux whose speeds have no bound
  // In time, the states of a nonlinear flux show for themselves whether they open a face.
  if ((problem.steady || terms.equation().linear()) && on_any_rank(comm, terms.enters_without_data(at(0)))) {
    assume_zero();
    bound_speeds_for(data());
    terms.move_to(at(0));
  }
  follow_sources(0);

  if (!given) return;
  // Where the state decides what enters, the data of the whole boundary have been counted.
  const Range seen = terms.equation().linear() ? hull(data(), sampled.states)
                     : problem.steady          ? empty_range
                                               : initial;
  if (!nearly_holds(*given, seen))
    throw InputError(fmt::format("-afc_range {:g},{:g} does not hold the data, which run from {:g} to {:g}",
                                 given->low, given->high, seen.low, seen.high));
}

DataRanges Guarantee::sample_run(const Problem& problem) const {
  // Data in the volume cost more to sample. The counts are prime, so that they miss the data's periods.
  constexpr int in_volume = 13;
  constexpr int on_boundary = 61;
  // A series is not read ahead for nothing.
  const bool needless = terms_.next_frame(0) < infinity && !given_ && !has_opaque_time_dependence(problem);
  const int samples = problem.steady || needless                      ? 0
                      : terms_.rates_vary() || terms_.source_varies() ? in_volume
                      : terms_.inflow_varies()                        ? on_boundary
                                                                      : 0;
  DataRanges data = terms_.data_ranges(0);
  for (int k = 1; k <= samples; ++k) data = hull(data, terms_.data_ranges(problem.end_time * k / samples));
  return hull(terms_.space().comm(), data);
}

Parameters Guarantee::at(double t) const {
  return {.time = std::clamp(t, times_.low, times_.high),
          .invariant = given_ && within_given_ ? *given_ : set_.bounds,
          .data = data(),
          .states = states_,
          .physical = searches_ ? hull(kept_, data()) : set_.bounds,
          .antidiffusion = antidiffusion};
}

InvariantSet Guarantee::set_for(Range states) const {
  InvariantSet set = searches_ ? InvariantSet::between(hull(kept_, hull(data_.states, states)))
                               : terms_.equation().invariant_set(hull(data_, {states}));
  if (given_) set.bounds = hull(set.bounds, *given_);
  return set;
}

void Guarantee::add_data(const DataRanges& data) {
  data_ = hull(data_, data);
  set_ = set_for(empty_range);
}

bool Guarantee::keeps_data() const {
  return set_.kind == InvariantSet::Kind::range && holds(hull(data(), {0, 0}), kept_);
}

void Guarantee::follow_sources(double t) {
  const Range states = hull(kept_, data());
  if (!searches_ || (states == kept_ && !terms_.source_varies() && !terms_.rates_vary()) ||
      states == whole_line)
    return;
  kept_ = kept_range(terms_, at(t).time, states);
  set_ = set_for(empty_range);
}

void Guarantee::keep(Range set) {
  searches_ = true;
  kept_ = hull(kept_, set);
  set_ = set_for(empty_range);
}

void Guarantee::add_forced(Range states) {
  if (searches_ && (terms_.source_varies() || !terms_.nodal_changes.empty()) && !nearly_holds(kept_, states))
    kept_ = hull(kept_, states);
}

void Guarantee::add_inflow(const DataRanges& data) {
  inflow_ = hull(inflow_, data.states);
  add_data(data);
}

// The paper's schemes keep the range of the data in their bounds.
void Guarantee::add_start(Range states) {
  if (nearly_holds(set_.bounds, states)) return;
  start_ = hull(start_, states);
  if (!terms_.scheme().as_printed && terms_.scheme().preserves_bounds()) add_data({states});
}

void Guarantee::assume_zero() {
  assumes_zero_ = true;
  add_inflow({{0, 0}});
}

void Guarantee::bound_speeds_for(Range states) {
  if (!terms_.rates_depend_on_state() || std::exchange(states_, states) == states) return;
  if (on_new_states) on_new_states();
}

bool Guarantee::check_given(Range states) {
  const bool limited = terms_.scheme().preserves_bounds() && solver_keeps_bounds_;
  if (!given_ || !within_given_ || !limited || nearly_holds(hull(*given_, start_), states)) return false;
  within_given_ = false;
  const char* cause = !data_.divergence_free          ? "the velocity has a divergence"
                      : data_.source != Range{0, 0}   ? "there is a source"
                      : data_.reaction != Range{0, 0} ? "there is a reaction"
                                                      : "the inflow data lie outside it";
  warn(terms_.space().comm(),
       fmt::format("the equation leaves the range [{:g}, {:g}] of -afc_range, as {}; the limiter lets it go",
                   given_->low, given_->high, cause));
  return true;
}

Range Guarantee::kept_bounds() const {
  return terms_.scheme().preserves_bounds() && set_.kind != InvariantSet::Kind::none ? set_.bounds
                                                                                     : whole_line;
}

void Guarantee::project(Vec u) const { clamp_entries(u, terms_.space().owned(), kept_bounds()); }

Promise Guarantee::promise(Range met, const std::string& name) const {
  if (!terms_.scheme().preserves_bounds()) return {{}, "none: this scheme does not keep bounds"};
  if (!solver_keeps_bounds_)
    return {{}, "none: this solver, time integrator or step does not promise bounds"};
  const InvariantSet set = set_for(start_);
  const double low = set.bounds.low;
  const std::string bounds = interval_text(low, set.bounds.high);
  if (set.kind == InvariantSet::Kind::none)
    return {{},
            searches_ ? fmt::format("none: sources, growth or divergence move {} both ways", name)
                      : "none: some data are negative, and there are sources, growth or divergence"};
  if (!nearly_holds(set.bounds, met))
    return {{}, fmt::format("none: {} should have stayed within {}, and did not", name, bounds), true};
  if (set.kind == InvariantSet::Kind::upper_bound)
    return {set, fmt::format("{} stays below {:.6g}; sinks, growth or divergence leave no lower bound", name,
                             set.bounds.high)};
  if (set.kind != InvariantSet::Kind::range)
    return {set, fmt::format("{} stays {}; sources, growth or divergence leave no upper bound", name,
                             low == 0 ? "non-negative" : fmt::format("above {:.6g}", low))};
  if (!keeps_data() && given_ != set.bounds)
    return {set, fmt::format("{} stays within {}, which holds the data and the sources' equilibria", name,
                             bounds)};
  return {set, fmt::format("{} stays within {} {}", name,
                           given_ == set.bounds ? "the given range" : "the data's range", bounds)};
}

}  // namespace subcell
