#include "app/simulation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "mesh/groups.hpp"
#include "mesh/seams.hpp"
#include "space/integrals.hpp"

namespace subcell {
namespace {

const char* describe(SteadyEnd end) {
  switch (end) {
    case SteadyEnd::converged:
      return "converged";
    case SteadyEnd::stalled:
      return "not converged: the residual stalled";
    case SteadyEnd::iteration_limit:
      return "not converged: the limit on iterations or evaluations was reached";
    case SteadyEnd::not_finite:
      return "not converged: the residual is not finite";
    default:
      return "stopped on request";
  }
}

const char* describe(TransientEnd end) {
  switch (end) {
    case TransientEnd::finished:
      return "reached the end time";
    case TransientEnd::step_limit:
      return "did not reach the end time: -ts_max_steps was reached";
    case TransientEnd::not_finite:
      return "did not reach the end time: the next state is not finite";
    case TransientEnd::failed:
      return "did not reach the end time: a step failed, or its solve did not converge";
    default:
      return "stopped on request";
  }
}

/// Calls f(name, member) for each number of the state, under its name in a checkpoint.
template <class F>
void for_each_number(TransientState& state, F f) {
  f("time", state.time);
  f("steps", state.steps);
  f("rejected_steps", state.rejected_steps);
  f("min_ever", state.ever.low);
  f("max_ever", state.ever.high);
  f("data_min", state.data.low);
  f("data_max", state.data.high);
  f("expected_mass", state.expected_mass);
  f("next_step", state.next_step);
}

double ratio(double part, double whole) { return whole > 0 ? std::abs(part) / whole : std::abs(part); }

bool depends_on_time(const Problem& problem) {
  std::vector<Field> fields = problem.velocity;
  fields.insert(fields.end(), {problem.stream_function, problem.inflow, problem.source, problem.reaction});
  for (const auto& [group, field] : problem.group_inflow) fields.push_back(field);
  return problem.velocity_factor ||
         std::any_of(fields.begin(), fields.end(), std::mem_fn(&Field::time_dependent));
}

/// Evaluates a field once in each cell, so that its watch sees the values.
void sample(const Field& field, const Mesh& mesh, double t) {
  for (const CellBlock& block : mesh.blocks) {
    std::vector<Point> places(block.size());
    const int nodes = node_count(block.shape, block.geometry_degree);
    for (int cell = 0; cell < block.size(); ++cell)
      for (int j = 0; j < block.geometry_stride(); ++j)
        places[cell][j % mesh.dimension] += block.cell_geometry(cell)[j] / nodes;
    std::vector<double> values(places.size());
    field.evaluate(places, t, values);
  }
}

}  // namespace

Discretisation Discretisation::from_options(MPI_Comm comm, int degree) {
  const OptionGroup options(comm, "Space");
  Discretisation choice;
  choice.degree = static_cast<int>(options.integer("-degree", "of the Bernstein elements; in 3D at most 4",
                                                   degree, 1, max_degree(Shape::segment)));
  const Projection projection = options.choice<Projection>(
      "-initial_projection", "of the initial data; the paper's schemes take the paper's", Projection::bounded,
      {{"bounded", Projection::bounded}, {"nodal", Projection::nodal}, {"l2", Projection::l2}});
  if (has_option("-initial_projection")) choice.projection = projection;
  return choice;
}

Simulation::Simulation(Mesh mesh, Problem problem, const Discretisation& choice)
    : mesh_(std::move(mesh)),
      problem_(std::move(problem)),
      watch_(problem_, mesh_.dimension),
      space_(mesh_, choice.degree),
      u_(space_.create_vector()) {
  if (!problem_.steady && has_option("-ts_max_time"))
    problem_.end_time =
        OptionGroup(mesh_.comm, "Time").real("-ts_max_time", "the end time", problem_.end_time, 0);
  const Scheme scheme = scheme_from_options(mesh_.comm, problem_, choice.degree);
  const Projection papers = choice.smooth ? Projection::l2 : Projection::nodal;
  const Projection projection = choice.projection.value_or(scheme.from_paper ? papers : Projection::bounded);
  try {
    residual_.emplace(space_, problem_, scheme,
                      project(space_, problem_.initial, 0, projection, u_, scheme.range));
    check_seams(mesh_, problem_);
  } catch (const InputError&) {
    check_data();  // data that are not finite are the likelier cause
    throw;
  }
  if (problem_.exact) sample(problem_.exact, mesh_, problem_.steady ? 0 : problem_.end_time);
  check_data();
  initial_absolute_mass_ = absolute_mass();
}

void Simulation::check_data() {
  if (const std::string finding = watch_.finding(mesh_.comm); !finding.empty()) throw InputError(finding);
}

void Simulation::create_solver() {
  if (problem_.steady) {
    if (depends_on_time(problem_)) warn(mesh_.comm, "a steady solve takes data that depend on t at t = 0");
    steady_.emplace(*residual_);
    initial_ = duplicate(u_);
    check(VecCopy(u_, initial_));
  } else {
    transient_.emplace(*residual_);
    state_ = transient_->start(u_);
    initial_residual_ = residual_norm(0, u_);
  }
  check_data();
}

double Simulation::residual_norm(double t, Vec u) {
  const Handle<Vec> r = duplicate(u);
  double norm = 0;
  residual_->evaluate(t, u, r);
  check(VecNorm(r, NORM_2, &norm));
  return norm;
}

double Simulation::absolute_mass() const {
  const ReadView u(u_);
  double sum = 0;
  for (int i = 0; i < space_.owned(); ++i) sum += space_.lumped_mass()[i] * std::abs(u[i]);
  return reduce(mesh_.comm, sum, MPI_SUM);
}

Checkpoint Simulation::checkpoint() {
  Vec u = u_;
  if (solving_) u = transient_ ? transient_->solution() : steady_->best();
  Checkpoint checkpoint{space_.cell_values(u),
                        {{"dofs", static_cast<double>(space_.global_size)}},
                        {{"problem", problem_.name}}};
  if (!transient_) return checkpoint;
  TransientState state = solving_ ? transient_->state() : *state_;
  for_each_number(
      state, [&](const char* name, auto value) { checkpoint.numbers[name] = static_cast<double>(value); });
  return checkpoint;
}

void Simulation::restore(const std::string& path, const Checkpoint& checkpoint) {
  auto numbers = checkpoint.numbers;
  auto texts = checkpoint.texts;
  const auto called = [](const std::string& name) {
    return name.empty() ? "no -problem" : "-problem " + name;
  };
  if (texts["problem"] != problem_.name)
    throw InputError(fmt::format("cannot restart from {}: it was written with {}, and this run has {}", path,
                                 called(texts["problem"]), called(problem_.name)));
  if (numbers["dofs"] != static_cast<double>(space_.global_size))
    throw InputError(
        fmt::format("cannot restart from {}: it was written on a mesh with other periodic sides", path));
  space_.set_from(checkpoint.u, u_);
  warm_ = true;
  if (!transient_) return;
  // A steady state starts a run in time at t = 0, as its initial data.
  state_ = transient_->start(u_);
  state_->data = hull(state_->data, state_->ever);
  for_each_number(*state_, [&numbers]<class T>(const char* name, T& value) {
    if (numbers.contains(name)) value = static_cast<T>(numbers[name]);
  });
  if (problem_.end_time > 0 && state_->time >= problem_.end_time)
    warn(mesh_.comm,
         fmt::format("{} is already at t = {:g}: raise -ts_max_time to go on", path, state_->time));
}

void Simulation::solve_steady(Result& result) {
  const SteadyResult steady =
      steady_->solve(u_, std::exchange(warm_, true) ? static_cast<Vec>(initial_) : nullptr);
  result.converged = steady.converged();
  result.reason = describe(steady.end);
  result.iterations = steady.iterations;
  result.relative_residual = steady.relative_residual;
  stopped_ = steady.end == SteadyEnd::stopped;
}

void Simulation::solve_in_time(Result& result) {
  const TransientEnd end = transient_->solve(u_, *state_);
  state_ = transient_->state();
  PetscInt iterations = 0;
  check(TSGetSNESIterations(transient_->ts(), &iterations));
  result.converged = end == TransientEnd::finished;
  result.reason = describe(end);
  result.iterations = iterations;
  stopped_ = end == TransientEnd::stopped;
}

Result Simulation::solve() {
  Result result;
  watch_.let_through();
  const long before = residual_->evaluations();
  solving_ = true;
  steady_ ? solve_steady(result) : solve_in_time(result);
  solving_ = false;
  result.residual_evaluations = residual_->evaluations() - before;
  if (const std::string finding = watch_.finding(mesh_.comm); !finding.empty()) {
    result.reason = result.converged ? finding : fmt::format("{}, as {}", result.reason, finding);
    result.converged = false;
  }
  measure(result);
  return result;
}

Result Simulation::inspect() {
  Result result;
  residual_norm(time(), u_);
  measure(result);
  return result;
}

void Simulation::measure(Result& result) {
  const Range range = space_.range_of(u_);
  result.min = result.min_ever = range.low;
  result.max = result.max_ever = range.high;
  result.mass = mass(space_, u_);
  if (state_) {
    result.time = state_->time;
    result.steps = state_->steps;
    result.rejected_steps = state_->rejected_steps;
    result.min_ever = state_->ever.low;
    result.max_ever = state_->ever.high;
    result.mass_defect =
        ratio(result.mass - state_->expected_mass, std::max(absolute_mass(), initial_absolute_mass_));
    residual_->set_euler_step(0);
    result.relative_residual = ratio(residual_norm(state_->time, u_), initial_residual_);
  }
  const Balance balance = residual_->balance();
  if (!state_) result.mass_defect = ratio(balance.supply, balance.throughput);
  for (std::size_t g = 0; g < mesh_.groups.size(); ++g)
    result.boundary_flux[label(mesh_.groups[g])] += balance.group_outflow[g];
  if (!problem_.exact) return;
  const Norms error = error_norms(space_, u_, problem_.exact, time());
  result.l1_error = error.l1;
  result.l2_error = error.l2;
  if (result.converged && !std::isfinite(error.l1)) warn(mesh_.comm, watch_.finding(mesh_.comm));
}

std::string Simulation::caption() const {
  return fmt::format("{}, degree {}, {} unknowns",
                     problem_.steady ? "steady state" : fmt::format("t = {:g}", time()), space_.degree(),
                     space_.global_size);
}

}  // namespace subcell
