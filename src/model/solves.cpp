// Simulation: one solve, and how it ended.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/warnings.hpp"
#include "mesh/topology.hpp"
#include "model/petsc_options.hpp"
#include "model/simulation.hpp"

namespace subcell {
namespace {

const char* reason_for(SteadyEnd end) {
  switch (end) {
    case SteadyEnd::converged:
      return "converged";
    case SteadyEnd::stalled:
      return "not converged: the residual stalled";
    case SteadyEnd::iteration_limit:
      return "not converged: the limit on iterations or evaluations was reached";
    case SteadyEnd::rounding:
      return "not converged: the coefficients differ so much that rounding errors hide the error in u";
    case SteadyEnd::not_finite:
      return "not converged: the residual is not finite";
    default:
      return "stopped on request";
  }
}

const char* reason_for(TransientEnd end) {
  switch (end) {
    case TransientEnd::finished:
      return "reached the end time";
    case TransientEnd::paused:
      return "paused before the end time";
    case TransientEnd::step_limit:
      return "did not reach the end time: -ts_max_steps was reached";
    case TransientEnd::not_finite:
      return "did not reach the end time: the next state is not finite";
    case TransientEnd::blow_up:
      return "did not reach the end time: u blows up";
    case TransientEnd::crawling:
      return "did not reach the end time: the steps stay too short ever to reach it";
    case TransientEnd::failed:
      return "did not reach the end time: a step failed, or its solve did not converge";
    default:
      return "stopped on request";
  }
}

}  // namespace

void Simulation::solve_steady(const Effort& effort) {
  const NoRepeats no_repeats;
  begin_solve();
  last = {};
  const long evaluated = evaluations();
  const OptionScreen screen(*this);  // the solvers that it falls back on read their options later
  iterating = true;
  const std::unique_ptr<bool, void (*)(bool*)> until_done(&iterating, [](bool* flag) { *flag = false; });
  SteadyResult found = steady->solve(std::exchange(warm, true), effort);
  bool released = false;
  for (Component& one : components)
    if (found.converged() || found.end == SteadyEnd::stalled)
      released = one.guarantee->check_given(one.space.range_of(one.u)) || released;
  if (released) {
    const long before = found.iterations;
    found = steady->solve(true, effort);
    found.iterations += before;
  }
  if (steady->settings().polish && !adapt && found.converged()) found = steady->polish(std::move(found));
  if (fractions && found.converged()) fractions->level();
  last.converged = found.converged();
  last.reason = reason_for(found.end);
  if (has_species() && !found.unsolved.empty() && found.end != SteadyEnd::stopped)
    last.reason += fmt::format(" for {}", fmt::join(found.unsolved, ", "));
  if (found.end == SteadyEnd::stalled && found.relative_error > 0)
    last.reason += fmt::format(", and u may err by {:.0e} of its range", found.relative_error);
  last.iterations = found.iterations;
  last.residual_evaluations = evaluations() - evaluated;
  last.relative_residual = found.relative_residual;
  last.stopped = found.end == SteadyEnd::stopped;
  last.methods = found.methods;
}

void Simulation::step_in_time(double until, bool one_step) {
  const NoRepeats no_repeats;
  begin_solve();
  last = {};
  const long evaluated = evaluations();
  warm = true;
  const TransientEnd end = transient->advance(until, one_step);
  last.converged = end == TransientEnd::finished || end == TransientEnd::paused;
  last.reason = reason_for(end);
  last.iterations = transient->iterations();
  last.residual_evaluations = evaluations() - evaluated;
  last.stopped = end == TransientEnd::stopped;
  if (end != TransientEnd::blow_up) return;
  Point place{};
  double value = 0;
  for (const Component& one : components)
    if (const auto own = one.space.largest_coefficient(one.u); std::abs(own.second) > std::abs(value))
      std::tie(place, value) = own;
  last.reason += fmt::format(" at t = {:.8g}, near {}, where it has reached {:.3g}", time(),
                             describe(place, mesh.dimension), value);
}

}  // namespace subcell
