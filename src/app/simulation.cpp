#include "app/simulation.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "app/file_data.hpp"
#include "app/uniqueness.hpp"
#include "base/text.hpp"
#include "base/vec.hpp"
#include "mesh/groups.hpp"
#include "mesh/seams.hpp"
#include "mesh/topology.hpp"
#include "problem/time_span.hpp"
#include "scheme/boundary/wall_layers.hpp"
#include "solve/transient/bounded_dirk.hpp"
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
    case SteadyEnd::rounding:
      return "not converged: the coefficients differ so much that rounding errors hide the error in u";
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

/// Calls f(name, member) for each number of the state, under its name in a checkpoint.
template <class F>
void for_each_number(TransientState& state, F f) {
  f("time", state.time);
  f("steps", state.steps);
  f("rejected_steps", state.rejected_steps);
  f("min_ever", state.ever.low);
  f("max_ever", state.ever.high);
  f("data_min", state.data.states.low);
  f("data_max", state.data.states.high);
  f("source_min", state.data.source.low);
  f("source_max", state.data.source.high);
  f("reaction_min", state.data.reaction.low);
  f("reaction_max", state.data.reaction.high);
  f("expected_mass", state.expected_mass);
  f("next_step", state.next_step);
  f("next_stride", state.next_stride);
  f("next_implicit_step", state.next_implicit_step);
  f("mass_exchanged", state.mass_exchanged);
}

double ratio(double part, double whole) { return whole > 0 ? std::abs(part) / whole : std::abs(part); }

Problem& checked(Problem& problem, Mesh& mesh) {
  if (!problem.steady) problem.end_time = read_end_time(mesh.comm, problem.end_time);
  check_terms(problem, mesh.dimension, mesh.source);
  attach_to_mesh(mesh, problem);
  return problem;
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

Simulation::Simulation(Mesh mesh, Problem problem, const Discretisation& choice)
    : mesh_(std::move(mesh)),
      problem_(std::move(problem)),
      watch_(checked(problem_, mesh_), mesh_),
      space_(mesh_, choice.degree, {mesh_, "-storage", problem_.storage, problem_.region_storage}),
      u_(space_.create_vector()) {
  watch_.allow_zero_storage();
  situation_ = situation_of(space_, problem_);
  const SchemeOptions& options = scheme_options_.emplace(mesh_.comm, situation_);
  const std::optional<Range> range = options.range ? options.range : problem_.range;
  const Projection papers = choice.smooth ? Projection::l2 : Projection::nodal;
  const Projection projection =
      choice.projection.value_or(options.choice.from_paper() ? papers : Projection::bounded);
  const Scheme scheme = options.choice.resolve(situation_);
  try {
    const Range initial = project(space_, {mesh_, "-initial", problem_.initial, problem_.region_initial}, 0,
                                  projection, u_, range);
    guarantee_.emplace(op_.emplace(space_, problem_, scheme), problem_, initial, range);
    guarantee_->on_new_states = [this] { suit_states(); };
    suit_states();
    check_seams(mesh_, problem_);
  } catch (const InputError&) {
    check_data();  // data that are not finite are the likelier cause
    throw;
  }
  if (problem_.exact) sample(problem_.exact, mesh_, problem_.steady ? 0 : problem_.end_time);
  mesh_.file.reset();
  check_data();
  initial_absolute_mass_ = absolute_mass();
}

void Simulation::check_data() {
  if (const std::string finding = watch_.finding(mesh_.comm); !finding.empty()) throw InputError(finding);
}

void Simulation::create_solver() {
  if (problem_.steady) {
    if (!changing_fields(problem_).empty())
      warn(mesh_.comm, "a steady solve takes data that depend on t at t = 0");
    const SteadySettings settings = read_steady_settings(mesh_.comm);
    if (read_uniqueness_check(mesh_.comm)) require_unique_steady_state(*op_, *guarantee_);
    steady_.emplace(*op_, *guarantee_, settings);
    initial_ = duplicate(u_);
    check(VecCopy(u_, initial_));
  } else {
    TimeSettings settings = read_time_settings(mesh_.comm, scheme_options_->choice.from_paper());
    settings.long_steps = situation_.suits_long_steps();
    transient_.emplace(*op_, *guarantee_, settings, problem_.end_time);
    state_ = transient_->start(u_);
    guarantee_->add_start(state_->ever);
    suit_integrator();
    initial_residual_ = residual_norm();
  }
  check_data();
}

/// The scheme's defaults depend on whether the flux is convex for the states that the run meets.
void Simulation::suit_states() {
  if (!situation_.convex || holds(convex_on_, guarantee_->states())) return;
  convex_on_ = hull(hull(convex_on_, guarantee_->data()), guarantee_->states());
  situation_.convex = op_->equation().convex(convex_on_);
  if (!situation_.convex) op_->set_scheme(scheme_options_->choice.resolve(situation_));
}

/// The scheme's defaults depend on whether steps are implicit, which a program may change between solves.
void Simulation::suit_integrator() {
  const bool implicit = describe(transient_->ts()).implicit;
  const bool gives_rate = describe(transient_->ts()).takes_mass &&
                          (situation_.beyond_transport || has_type(transient_->ts(), BoundedDirk::type));
  const bool fourth_order = describe(transient_->ts()).fourth_order;
  if (std::tie(situation_.implicit, situation_.integrator_rate, situation_.fourth_order) ==
      std::tie(implicit, gives_rate, fourth_order))
    return;
  situation_.fourth_order = fourth_order;
  situation_.implicit = implicit;
  situation_.integrator_rate = gives_rate;
  op_->set_scheme(scheme_options_->choice.resolve(situation_));
  if (!warm_ && !solved_) initial_residual_ = residual_norm();
}

double Simulation::residual_norm(Byproducts* found) {
  const Handle<Vec> r = duplicate(u_);
  const Byproducts byproducts = op_->evaluate(guarantee_->at(time()), u_, r);
  if (on_any_rank(mesh_.comm, byproducts.outflow.assumed_zero)) guarantee_->assume_zero();
  if (found != nullptr) *found = byproducts;
  return norm_of(r);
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
  state_->data.states = hull(state_->data.states, state_->ever);
  for_each_number(*state_, [&numbers]<class T>(const char* name, T& value) {
    if (numbers.contains(name)) value = static_cast<T>(numbers[name]);
  });
  // The first releases did not store what had passed through.
  if (numbers.contains("time") && !numbers.contains("mass_exchanged")) {
    const Handle<Vec> largest = duplicate(u_);
    check(VecSet(largest, std::max(-state_->ever.low, state_->ever.high)));
    state_->mass_exchanged = mass(space_, largest);
  }
  if (problem_.end_time > 0 && state_->time >= problem_.end_time)
    warn(mesh_.comm,
         fmt::format("{} is already at t = {:g}: raise -ts_max_time to go on", path, state_->time));
}

void Simulation::solve_steady(Result& result) {
  SteadyResult steady = steady_->solve(u_, std::exchange(warm_, true) ? static_cast<Vec>(initial_) : nullptr);
  const bool ended = steady.converged() || steady.end == SteadyEnd::stalled;
  if (ended && guarantee_->check_given(space_.range_of(u_))) {
    const long before = steady.iterations;
    steady = steady_->solve(u_, initial_);
    steady.iterations += before;
  }
  result.converged = steady.converged();
  result.reason = describe(steady.end);
  if (steady.end == SteadyEnd::stalled && steady.relative_error > 0)
    result.reason += fmt::format(", and u may err by {:.0e} of its range", steady.relative_error);
  result.iterations = steady.iterations;
  result.relative_residual = steady.relative_residual;
  stopped_ = steady.end == SteadyEnd::stopped;
}

void Simulation::solve_in_time(Result& result) {
  TransientEnd end = TransientEnd::failed;
  try {
    end = transient_->solve(u_, *state_);
  } catch (const InputError&) {
    state_ = transient_->state();
    solving_ = false;
    throw;
  }
  state_ = transient_->state();
  result.converged = end == TransientEnd::finished;
  result.reason = describe(end);
  result.iterations = get(TSGetSNESIterations, transient_->ts());
  if (end == TransientEnd::blow_up) {
    const auto [place, value] = space_.largest_coefficient(u_);
    result.reason += fmt::format(" at t = {:.8g}, near {}, where it has reached {:.3g}", time(),
                                 subcell::describe(place, mesh_.dimension), value);
  }
  stopped_ = end == TransientEnd::stopped;
}

Result Simulation::solve() {
  Result result;
  if (transient_) suit_integrator();
  if (!std::exchange(solved_, true))
    for (const std::string& warning :
         scheme_options_->idle(*op_, situation_, transient_ && transient_->settings().step))
      warn(mesh_.comm, warning);
  watch_.let_through();
  const long before = op_->evaluations();
  solving_ = true;
  steady_ ? solve_steady(result) : solve_in_time(result);
  solving_ = false;
  result.residual_evaluations = op_->evaluations() - before;
  if (const std::string finding = watch_.finding(mesh_.comm); !finding.empty()) {
    result.reason = result.converged ? finding : fmt::format("{}, as {}", result.reason, finding);
    result.converged = false;
  }
  measure(result);
  if (result.converged && !(result.mass_defect <= allowed_mass_defect(result))) {
    result.reason = fmt::format(
        "not converged: mass is conserved only to {:.1e}, and the method should keep it to {:.0e}",
        result.mass_defect, allowed_mass_defect(result));
    result.converged = false;
  }
  if (result.converged) warn_of_unresolved_walls(result);
  if (result.converged) warn_of_unresolved_front(result);
  at_fault_ = result.converged && promise(result).broken;
  if (at_fault_) {
    result.reason = "a fault in Subcell: the run has left bounds that it should have kept";
    result.converged = false;
  }
  return result;
}

void Simulation::warn_of_unresolved_walls(Result& result) const {
  if (!has_diffusion(problem_) || (transient_ && result.steps == 0)) return;
  for (const int group : unresolved_walls(space_, op_->boundary().walls(), u_))
    result.unresolved_walls.push_back(group < 0 ? "the boundary" : label(mesh_.groups[group]));
  if (result.unresolved_walls.empty()) return;
  warn(mesh_.comm,
       printable(fmt::format("the flux through {} is unsure: the mesh does not resolve the layer of u there. "
                             "Make the cells at that wall thinner",
                             fmt::join(result.unresolved_walls, ", "))));
}

void Simulation::warn_of_unresolved_front(const Result& result) const {
  constexpr double most_growth = 5;  // up to which a thickened front stays within three cells of its place
  const Range set = guarantee_->invariant_set().bounds;
  const Range met = hull(guarantee_->data(), {result.min_ever, result.max_ever});
  const bool has_ignited = met.high - met.low > (set.high - set.low) / 2;
  const double growth = op_->ignition_growth();
  if (has_ignited && growth > most_growth)
    warn(mesh_.comm,
         fmt::format("the source ignites in a front {:.0f} times thinner than the spacing of the nodes, "
                     "so the front's place is unsure. Refine the mesh along the flow",
                     growth));
}

double Simulation::allowed_mass_defect(const Result& result) const {
  const auto steps = static_cast<double>(result.steps);
  const double of_flow = op_->flow().imbalance() * std::max(1e4, steps);
  return of_flow + (steady_ ? 2 * steady_->allowed_imbalance() : transient_->allowed_mass_defect());
}

Promise Simulation::promise(const Result& result) const {
  return guarantee_->promise({result.min_ever, result.max_ever});
}

Result Simulation::inspect() {
  Result result;
  measure(result);
  return result;
}

Result Simulation::observe(Vec u, double t) {
  Byproducts found;
  if (!mesh_.groups.empty() && !(transient_ && transient_->outflow()))
    found = op_->byproducts(guarantee_->at(t), u);
  Result result;
  result.time = t;
  describe_state(u, balance_of(found), result);
  return result;
}

Balance Simulation::balance_of(Byproducts found) const {
  if (transient_ && transient_->outflow()) found.outflow = *transient_->outflow();
  return {space_, found};
}

/// The operator's coefficients must be those of the state's time.
void Simulation::describe_state(Vec u, const Balance& balance, Result& result) const {
  const Range range = space_.range_of(u);
  result.min = result.min_ever = range.low;
  result.max = result.max_ever = range.high;
  result.mass = mass(space_, u);
  result.velocity_correction = op_->flow().correction();
  std::vector<std::array<double, 3>> flows;
  if (has_velocity(problem_) && !mesh_.groups.empty()) flows = op_->boundary().flows(space_.with_ghosts(u));
  MPI_Allreduce(MPI_IN_PLACE, flows.data(), static_cast<int>(3 * flows.size()), MPI_DOUBLE, MPI_SUM,
                mesh_.comm);
  std::map<std::string, std::array<double, 3>> by_name;
  for (std::size_t k = 0; k < flows.size(); ++k)
    for (const int group : mesh_.memberships[k])
      for (int j = 0; j < 3; ++j) by_name[label(mesh_.groups[group])][j] += flows[k][j];
  for (const auto& [name, sums] : by_name) {
    result.boundary_flow[name] = sums[0];
    if (sums[1] > 0) result.boundary_mean[name] = sums[2] / sums[1];
  }
  for (std::size_t g = 0; g < mesh_.groups.size(); ++g)
    result.boundary_flux[label(mesh_.groups[g])] += balance.group_outflow[g];
}

void Simulation::measure(Result& result) {
  Byproducts found;
  const double norm = residual_norm(&found);
  const Balance balance = steady_ && result.converged ? steady_->balance(u_) : balance_of(found);
  describe_state(u_, balance, result);
  if (state_) {
    result.time = state_->time;
    result.steps = state_->steps;
    result.rejected_steps = state_->rejected_steps;
    result.min_ever = state_->ever.low;
    result.max_ever = state_->ever.high;
    result.mass_defect = ratio(result.mass - state_->expected_mass,
                               std::max({absolute_mass(), initial_absolute_mass_, state_->mass_exchanged}));
    result.relative_residual = ratio(norm, initial_residual_);
  }
  if (!state_) result.mass_defect = ratio(balance.supply, balance.throughput);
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
