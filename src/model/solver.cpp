// Solver: its making, its choices, and the solves. results.cpp and state.cpp have the rest.

#include <fmt/format.h>

#include "mesh/topology.hpp"
#include "model/petsc_options.hpp"
#include "model/results.hpp"
#include "model/settings.hpp"
#include "solve/benchmark.hpp"

namespace subcell {
namespace {

DomainSettings own_domain(const Problem& problem, int degree) {
  DomainSettings settings{.degree = degree, .velocity = {.field = problem.velocity_field}};
  int& dimension = settings.box.dimension;
  if (problem.flux && !has_velocity(problem)) dimension = problem.flux->components();
  if (!problem.velocity.empty()) dimension = static_cast<int>(problem.velocity.size());
  if (dimension < 1 || dimension > 3) throw InputError("the flux must have 1, 2 or 3 components");
  return settings;
}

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

void solve_steady(Simulation& s) {
  const OptionScreen screen(s);  // the solvers that it falls back on read their options later
  s.iterating = true;
  const std::unique_ptr<bool, void (*)(bool*)> until_done(&s.iterating, [](bool* flag) { *flag = false; });
  SteadyResult found =
      s.steady->solve(s.u, std::exchange(s.warm, true) ? static_cast<Vec>(s.initial) : nullptr);
  const bool ended = found.converged() || found.end == SteadyEnd::stalled;
  if (ended && s.guarantee->check_given(s.space.range_of(s.u))) {
    const long before = found.iterations;
    found = s.steady->solve(s.u, s.initial);
    found.iterations += before;
  }
  s.last.converged = found.converged();
  s.last.reason = reason_for(found.end);
  if (found.end == SteadyEnd::stalled && found.relative_error > 0)
    s.last.reason += fmt::format(", and u may err by {:.0e} of its range", found.relative_error);
  s.last.iterations = found.iterations;
  s.last.relative_residual = found.relative_residual;
  s.last.stopped = found.end == SteadyEnd::stopped;
  s.last.methods = found.methods;
}

void step_in_time(Simulation& s, double until, bool one_step) {
  s.warm = true;
  const TransientEnd end = s.transient->advance(until, one_step);
  s.last.converged = end == TransientEnd::finished || end == TransientEnd::paused;
  s.last.reason = reason_for(end);
  s.last.iterations = s.transient->iterations();
  s.last.stopped = end == TransientEnd::stopped;
  if (end != TransientEnd::blow_up) return;
  const auto [place, value] = s.space.largest_coefficient(s.u);
  s.last.reason += fmt::format(" at t = {:.8g}, near {}, where it has reached {:.3g}", s.time(),
                               describe(place, s.mesh.dimension), value);
}

/// Solves, and notes how it ended.
void advance(Simulation& s, double until, bool one_step) {
  s.begin_solve();
  s.last = {};
  const long before = s.op().evaluations();
  s.steady ? solve_steady(s) : step_in_time(s, until, one_step);
  s.last.residual_evaluations = s.op().evaluations() - before;
}

Transient& in_time(Simulation& s, const char* what) {
  if (!s.transient)
    throw InputError(fmt::format("Solver::{} needs a problem in time, and this one is steady", what));
  return *s.transient;
}

}  // namespace

Solver::Solver(const Domain& domain, Problem problem, const Options& options)
    : simulation_(std::make_unique<Simulation>(domain, std::move(problem), options)) {
  Simulation& s = *simulation_;
  const auto tell = [&s](const Event& event) {
    for (const auto& observer : s.observers) observer(event);
    return !s.stop_called;
  };
  if (s.steady) {
    s.steady->after_iteration = [tell](long iteration, double residual, const std::string& method) {
      return tell({.number = iteration, .relative_residual = residual, .method = method});
    };
    return;
  }
  s.transient->after_step = [&s, tell](double dt, bool landed) {
    return tell({.number = s.transient->progress().steps, .time = s.time(), .step = dt, .landed = landed});
  };
}

Solver::Solver(Problem problem, MPI_Comm comm, int degree)
    : Solver{Domain(own_domain(problem, degree), comm), std::move(problem)} {  // the braces fix the order
  simulation_->domain.close_file();
}

Solver::Solver(Problem problem, DM dm, int degree)
    : Solver(Domain(dm, {.degree = degree}), std::move(problem)) {}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

const Domain& Solver::domain() const { return simulation_->domain; }
const Problem& Solver::problem() const { return simulation_->problem; }
SNES Solver::snes() const { return simulation_->steady ? simulation_->steady->snes() : nullptr; }
TS Solver::ts() const { return simulation_->transient ? simulation_->transient->ts() : nullptr; }

Method Solver::method() const {
  Simulation& s = *simulation_;
  Method method;
  SNES nonlinear = snes();
  if (s.transient) {
    s.follow_types();
    method.solver = method_name(ts());
    method.implicit = describe(ts()).implicit;
    method.local_steps = s.transient->takes_local_steps();
    if (method.implicit) method.nonlinear_solver = get(SNESGetType, nonlinear = get(TSGetSNES, ts()));
  } else {
    method.solver =
        s.steady->settings().method == SteadyMethod::pseudo ? TSPSEUDO : get(SNESGetType, nonlinear);
  }
  if (nonlinear != nullptr && !has_type(nonlinear, snes_type::march))
    if (const PCType type = get(PCGetType, get(KSPGetPC, get(SNESGetKSP, nonlinear))))
      method.preconditioner = type;
  method.scheme = s.scheme_options->choice.name;
  method.discretisation = s.terms->scheme().preset;
  method.overrides = s.scheme_options->changes(s.terms->scheme(), s.situation());
  method.ingredients = SchemeOptions::values(s.terms->scheme());
  method.velocity = s.terms->flow_report().description;
  method.unknowns = s.space.global_size;
  method.measure = s.space.measure();
  return method;
}

std::vector<std::string> Solver::review_options() const { return review_petsc_options(*simulation_); }

Result Solver::solve() {
  advance(*simulation_, infinity, false);
  return judged_result(*simulation_);
}

Result Solver::solve(double until) {
  TS stepper = in_time(*simulation_, "solve(until)").ts();
  if (!(until >= time() && until < infinity))
    throw InputError(fmt::format("cannot solve until t = {:g}: the state is at t = {:g}", until, time()));
  if (until > get(TSGetMaxTime, stepper)) check(TSSetMaxTime(stepper, until));
  advance(*simulation_, until, false);
  return judged_result(*simulation_);
}

bool Solver::step() {
  const long before = in_time(*simulation_, "step").progress().steps;
  advance(*simulation_, infinity, true);
  return simulation_->transient->progress().steps > before && simulation_->last.converged;
}

void Solver::observe(std::function<void(const Event&)> observer) {
  simulation_->observers.push_back(std::move(observer));
}

void Solver::land_on(std::vector<double> times) {
  std::ranges::sort(times);
  in_time(*simulation_, "land_on").landings = std::move(times);
}

void Solver::stop() { simulation_->stop_called = true; }

void Solver::stop_when(std::function<bool()> wanted) {
  (simulation_->steady ? simulation_->steady->stop_wanted : simulation_->transient->stop_wanted) =
      std::move(wanted);
}

void Solver::prepare_spectrum() {
  Simulation& s = *simulation_;
  if (!s.spectrum) s.spectrum.emplace(s.op(), read_spectrum_settings(s.mesh.comm, s.prefix()));
}

SpectrumResult Solver::spectrum() {
  prepare_spectrum();
  return simulation_->spectrum->solve(simulation_->guarantee->at(time()), solution());
}

BenchmarkResult Solver::benchmark() {
  Simulation& s = *simulation_;
  return subcell::benchmark(s.op(), *s.guarantee, s.transient ? &*s.transient : nullptr, s.u);
}

}  // namespace subcell
