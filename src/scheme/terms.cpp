#include "scheme/terms.hpp"

#include <tuple>

#include "base/vec.hpp"

namespace subcell {

Terms::Terms(const Space& space, const Problem& problem, Flow& flow, Scheme scheme, Series series)
    : space_(space),
      problem_(problem),
      flow_(flow),
      series_(std::move(series)),
      scheme_(scheme),
      equation_(equation_of(problem)),
      coefficients_(space, problem, flow_at_start(), scheme_),
      boundary_(space, problem, equation_, scheme_, coefficients_),
      inflow_varies_(boundary_.values_vary()) {}

const Flow& Terms::flow_at_start() {
  read_frames(0);
  flow_.move_to(0);
  if (scheme_.viscosity == Viscosity::rusanov) flow_.keep_axis_speeds();
  return flow_;
}

void Terms::read_frames(double t) const {
  for (const auto& series : series_) series->read_frames(t);
}

void Terms::set_scheme(Scheme scheme) {
  [[maybe_unused]] const auto stored = [](const Scheme& s) {
    return std::tie(s.as_printed, s.full_stencil, s.viscosity, s.boundary_flux, s.target, s.flux_graph,
                    s.assembled, s.limit, s.relax, s.indicator, s.indicator_constant);
  };
  assert(stored(scheme) == stored(scheme_) &&
         (scheme.rate == Scheme::Rate::none) == (scheme_.rate == Scheme::Rate::none));
  scheme_ = scheme;
  coefficients_.choose_sweeps(scheme_);
  ++cfl_version_;
}

// Another problem may have moved the flow, or the file's frames, since this one was at time t.
void Terms::move_to(double t) {
  read_frames(t);
  flow_.move_to(t);
  if (std::exchange(time_, t) == t) return;
  coefficients_.move_to(t);
  boundary_.move_to(t, flow_.varies());
  if (rates_vary()) ++cfl_version_;
  if (local().rates_vary()) slopes_for_ = empty_range;
}

void Terms::move_to(const Parameters& at) {
  move_to(at.time);
  if (at.states != states_) {
    equation_ = equation_.for_states(states_ = at.states);
    slopes_for_ = empty_range;
    entropy_origin_.reset();
    ++cfl_version_;
  }
  const bool uses_entropy = scheme_.needs_sensors() || scheme_.entropy_limit;
  if (uses_entropy && !scheme_.as_printed && std::exchange(entropy_origin_, at.data.low) != at.data.low)
    equation_ = equation_.with_entropy_from(at.data.low);
  if (!local().depends_on_state()) return;
  // The source's secants reach to the ends of the invariant set.
  Range reach = at.states;
  for (const double end : {at.invariant.low, at.invariant.high})
    if (std::isfinite(end)) reach = hull(reach, {end, end});
  if (holds(slopes_for_, reach)) return;
  coefficients_.local.bound_slopes(slopes_for_ = reach);
  ++cfl_version_;
}

void Terms::linearise_source(const Parameters& at, const double* u, bool tangent) {
  if (local().depends_on_state())
    coefficients_.local.linearise_at(u, {.set = scheme_.preserves_bounds() ? at.physical : whole_line,
                                         .stopped_by_nodes = !at.bounded_later,
                                         .tangent = tangent});
}

DataRanges Terms::data_ranges(double t) {
  move_to(t);
  return {boundary_.data_range(), hull(local().load_range, boundary_.walls().flux_range()),
          local().reaction_range, flow_.divergence_free()};
}

Range Terms::inflow_range_ahead(double t) const {
  read_frames(t);
  return boundary_.data_range_at(t);
}

double Terms::next_frame(double t) const {
  double next = flow_.next_frame(t);
  for (const auto& series : series_) next = std::min(next, series->next_frame(t));
  return next;
}

Range Terms::drift(double t, double u) {
  move_to(t);
  const Range fluxes = boundary_.walls().flux_range();
  return hull(space_.comm(),
              hull(local().drift(u), {fluxes.low < 0 ? -1.0 : 0.0, fluxes.high > 0 ? 1.0 : 0.0}));
}

bool Terms::enters_without_data(const Parameters& at) {
  move_to(at);
  return boundary_.enters_without_data(equation_, at.states);
}

double Terms::roughness_in_time(Range times, double tolerance) const {
  return std::max(coefficients_.roughness_in_time(times, tolerance),
                  boundary_.roughness_in_time(times, tolerance));
}

double Terms::forcing(const Parameters& at, Vec u) {
  move_to(at);
  const ReadView values(u);
  linearise_source(at, values.data(), false);
  double forcing = 0;
  for (int i = 0; has_local_terms() && i < space_.owned(); ++i)
    forcing = std::max(forcing,
                       std::abs(local().load[i] - local().reaction[i] * values[i]) / space_.lumped_mass()[i]);
  return forcing;
}

std::vector<double> Terms::growth_rates(const Parameters& at, Vec u) {
  move_to(at);
  linearise_source(at, ReadView(u).data(), true);
  std::vector<double> rates(space_.owned());
  for (int i = 0; has_local_terms() && i < space_.owned(); ++i)
    rates[i] = -local().reaction[i] / space_.lumped_mass()[i];
  return rates;
}

}  // namespace subcell
