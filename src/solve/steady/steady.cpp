#include "solve/steady/steady.hpp"

#include <cmath>
#include <numeric>

#include "base/vec.hpp"
#include "problem/terms.hpp"
#include "solve/anderson.hpp"
#include "solve/steady/march.hpp"
#include "solve/steady/pseudo.hpp"

namespace subcell {

/// A SNES for F(u) = -r(u), whose iterates the watch judges.
Handle<SNES> Steady::create_snes(Matrices matrices) {
  Handle<SNES> snes;
  check(SNESCreate(op_.space().comm(), snes.out()));
  const auto function = [](SNES, Vec u, Vec f, void* context) {
    return callback([&] {
      Steady& self = *static_cast<Steady*>(context);
      Parameters at = self.guarantee_.at(0);
      if (self.focus_) at.part = self.focus_->part();
      self.op_.evaluate(at, u, f, Operator::Form::defect);
    });
  };
  const auto jacobian = [](SNES solver, Vec u, Mat a, Mat, void* context) {
    return callback(
        [&] { static_cast<Linearisation*>(context)->move_to(0, u, 0, a, get(SNESGetKSP, solver)); });
  };
  const auto test = [](SNES solver, PetscInt iteration, PetscReal, PetscReal, PetscReal norm,
                       SNESConvergedReason* reason, void* context) {
    return callback([&] {
      Watch& watch = *static_cast<Watch*>(context);
      Vec f = nullptr;
      check(SNESGetFunction(solver, &f, nullptr, nullptr));
      if (watch.observe(get(SNESGetSolution, solver), f, norm, iteration > 0))
        *reason = SNES_CONVERGED_ITERATING;
      else if (watch.end() == SteadyEnd::converged)
        *reason = SNES_CONVERGED_FNORM_RELATIVE;
      else
        *reason = watch.end() == SteadyEnd::stalled ? SNES_DIVERGED_LOCAL_MIN : SNES_DIVERGED_MAX_IT;
    });
  };
  check(SNESSetFunction(snes, work_, function, this));
  if (matrices != Matrices::none)
    check(SNESSetJacobian(
        snes, linearisation_->exact(),
        matrices == Matrices::assembled ? linearisation_->approximate() : linearisation_->exact(), jacobian,
        linearisation_.get()));
  check(SNESSetConvergenceTest(snes, test, &watch_, nullptr));
  check(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, no_limit, no_limit));
  return snes;
}

struct Steady::Attempt {
  SteadyMethod method;
  long patience;
  double factor = 1.5;
  Anderson::Settings anderson{};
  long due = no_limit;  ///< as in Watch::begin_attempt
};

struct Steady::Solver {
  std::optional<Anderson> anderson;
  std::optional<Newton> newton;
  std::optional<Pseudo> pseudo;
  std::optional<March> march;
  Handle<SNES> snes;
};

Steady::Steady(Operator& op, Guarantee& guarantee, const SteadySettings& settings)
    : op_(op), guarantee_(guarantee), settings_(settings), work_(op.space().create_vector()), watch_(work_) {
  watch_.most_iterations = settings.most_iterations;
  linearisation_ = std::make_unique<Linearisation>(op, guarantee, work_, settings.nonlinear);
  watch_.excess = [this](Vec u) {
    const double excess = check_->excess(u);
    // A focus follows the residual's norm, which has nothing more to tell.
    if (excess > 1 && focus_) focus_->end();
    return excess;
  };
  current_ = attempts().front().method;
  solver(current_);
}

Steady::~Steady() = default;

SNES Steady::snes() const { return solvers_.at(attempts().front().method)->snes; }

Steady::Solver& Steady::solver(SteadyMethod method) {
  std::unique_ptr<Solver>& solver = solvers_[method];
  if (solver) return *solver;
  solver = std::make_unique<Solver>();
  if (method == SteadyMethod::pseudo) {
    solver->snes =
        Handle<SNES>::share(solver->pseudo.emplace(op_, guarantee_, *linearisation_, settings_).snes());
    return *solver;
  }
  solver->snes = create_snes(method == SteadyMethod::anderson                     ? Matrices::products
                             : method != SteadyMethod::march || speeds_may_grow() ? Matrices::assembled
                                                                                  : Matrices::none);
  if (method == SteadyMethod::anderson)
    solver->anderson.emplace(solver->snes, *linearisation_, &focus_.emplace(op_, *linearisation_));
  if (method == SteadyMethod::newton) solver->newton.emplace(solver->snes, *linearisation_);
  if (method == SteadyMethod::march) solver->march.emplace(solver->snes, op_, guarantee_, settings_.cfl);
  check(SNESSetFromOptions(solver->snes));
  return *solver;
}

std::vector<Steady::Attempt> Steady::attempts() const {
  const Space& space = op_.space();
  // Explicit steps take some multiple of the nodes along a line to cross the domain, iterations a fraction
  // of them, and block preconditioners a multiple of the ranks.
  const auto line = static_cast<long>(space.nodes_across());
  const long blocks = 4 * static_cast<long>(std::sqrt(size_of(space.comm())));
  const Anderson::Settings light{.blend = {0.2, 0.003, 0.05}, .focused_depth = 5, .focus_length = 15};
  const Attempt bold{SteadyMethod::anderson, 40 + blocks + line / 10, 10, light};
  const Attempt deep{SteadyMethod::anderson, 300 + blocks, 1.5, {20, 0.9, {0.1, 0.003}}};
  const Attempt newton{SteadyMethod::newton, 30};
  const Attempt march{SteadyMethod::march, 200 + 2 * line};
  if (op_.scheme().diffusive_room) {
    // A diagonal in the blend would hide the smooth modes that multigrid is there for.
    Attempt first{SteadyMethod::anderson, 60 + blocks, 2, {20, 0.9, {0.12, 0}}};
    if (settings_.method == SteadyMethod::anderson) return {first, deep};
    first.due = 190 + blocks;
    const Attempt brief{SteadyMethod::newton, 12, 2};
    // A source that ignites has false minima of the residual, which only a path in time leads past.
    if (settings_.method == SteadyMethod::automatic && has_kinetics(op_.problem()))
      return {first, brief, {SteadyMethod::pseudo, 60}, deep, newton, march};
    if (settings_.method == SteadyMethod::automatic) return {first, brief, deep, newton, march};
  }
  if (settings_.method == SteadyMethod::anderson) return {bold, deep};
  if (settings_.method == SteadyMethod::automatic) return {bold, deep, newton, march};
  return {{settings_.method, settings_.method == SteadyMethod::march ? 2000 + 200 * line : 60}};
}

double Steady::norm_at(Vec u) {
  op_.evaluate(guarantee_.at(0), u, work_, Operator::Form::defect);
  return norm_of(work_);
}

double Steady::rounding_at(Vec u) {
  const CflCondition& cfl = op_.cfl(guarantee_.at(0));
  return rounding_norm(op_.space(), u, [&](int i) { return cfl.rate(i, 1); });
}

/// An initial state far from the data, as 0 is from a pressure or a temperature, has a residual that says
/// nothing of the solution's variation. So the tolerance and a cold start take the state as clamped to the
/// data, if that is better.
Steady::Reference Steady::measure_start(Vec u, Vec initial) {
  const Space& space = op_.space();
  Vec given = initial != nullptr ? initial : u;
  const Range data = guarantee_.data();
  const Handle<Vec> clamped = duplicate(u);
  check(VecCopy(given, clamped));
  clamp_entries(clamped, space.owned(), data);
  const double norm = norm_at(given);
  const double near = holds(data, space.range_of(given)) ? norm : norm_at(clamped);
  const bool better = !(norm <= near);
  const bool starts_clamped = initial == nullptr && (better || guarantee_.keeps_data());
  if (starts_clamped) check(VecCopy(clamped, u));

  // A state that is already steady has a residual of rounding errors, which no solve can reduce.
  const double rounding = rounding_at(better ? static_cast<Vec>(clamped) : given);
  return {std::isfinite(norm) ? norm : near, starts_clamped ? near : norm,
          std::max({settings_.rtol * (better ? near : norm), settings_.atol,
                    settings_.rtol >= 1e-13 ? rounding : 0}),
          std::max(settings_.rtol, settings_.atol / (std::min(near, norm) + tiny))};
}

bool Steady::speeds_may_grow() const { return guarantee_.states() != whole_line && !guarantee_.keeps_data(); }

/// The states at which the flux carries off what the source gives on the way across the mesh. Constant data
/// give no other scale.
Range Steady::reach_of_source() {
  const Space& space = op_.space();
  const std::vector<double>& load = op_.coefficients(0).local.load;
  const auto total = [&](const std::vector<double>& values) {
    return reduce(space.comm(),
                  std::accumulate(values.begin(),
                                  values.begin() + std::min<long>(std::ssize(values), space.owned()), 0.0),
                  MPI_SUM);
  };
  const double amount =
      total(load) / total(space.lumped_mass()) * (space.mesh().upper[0] - space.mesh().lower[0]);
  const double state = guarantee_.data().low;
  const double reached =
      state + op_.equation().visit([&](const auto& law) { return law.rise_for(state, amount); }) / 2;
  return {reached, reached};
}

/// Where sources take the state beyond its data, the bounds on the wave speeds must follow, with some to
/// spare.
void Steady::bound_speeds(Vec u, bool afresh) {
  if (!speeds_may_grow()) return;
  Range met = hull(op_.space().range_of(u), guarantee_.data());
  if (afresh) met = hull(met, reach_of_source());
  if (!std::isfinite(met.high - met.low) || (!afresh && holds(guarantee_.states(), met))) return;
  const double spare = 0.2 * (met.high - met.low);
  const double lowest = std::min(met.low, guarantee_.invariant_set().bounds.low);
  guarantee_.bound_speeds_for({std::max(met.low - spare, lowest), met.high + spare});
}

/// Defect correction on the low-order scheme, whose matrix in the order of the flow is nearly triangular.
void Steady::start_from_low_order(Vec u) {
  const bool constant_matrix = !op_.rates_depend_on_state();
  KSP ksp = get(SNESGetKSP, snes());
  const Handle<Vec> correction = duplicate(u);
  double first = 0;
  for (int k = 0; k < 50 + size_of(op_.space().comm()); ++k) {
    bound_speeds(u, k == 0);
    op_.evaluate(guarantee_.at(0), u, work_, Operator::Form::low_order);
    const double norm = norm_of(work_);
    if (k == 0) first = norm;
    if (!(norm > 1e-3 * first)) break;
    if (k == 0 || !constant_matrix) {
      linearisation_->blend = {1, constant_matrix ? 1e-6 : 0.02 * std::min(norm / first, 1.0)};
      linearisation_->move_to(0, u, 0, nullptr, ksp);
    }
    check(KSPSolve(ksp, work_, correction));
    if (!gave_a_direction(ksp)) break;
    check(VecAXPY(u, 1, correction));
    linearisation_->project(u);
  }
}

SteadyEnd Steady::run(const Attempt& attempt, Vec u) {
  Solver& chosen = solver(current_ = attempt.method);
  if (!Iteration::runs(chosen.snes) || (chosen.march && settings_.cfl > 1))
    guarantee_.set_solver_keeps_bounds(false);
  bound_speeds(u);
  watch_.begin_attempt(attempt.patience, attempt.factor, attempt.due);
  if (chosen.anderson) chosen.anderson->settings = attempt.anderson;
  // Near a root, Newton's method needs little of the low-order scheme.
  if (chosen.newton && op_.scheme().diffusive_room)
    chosen.newton->first_share = watch_.iterations() > 0 ? 0.02 : 0.5;
  if (chosen.newton) chosen.newton->enough = watch_.tolerance;
  if (chosen.pseudo) return chosen.pseudo->run(u, watch_) ? watch_.end() : SteadyEnd::iteration_limit;
  if (focus_) focus_->tolerance = watch_.tolerance;
  check(SNESSolve(chosen.snes, nullptr, u));
  if (focus_) focus_->reset();
  return watch_.end();
}

/// Goes round the attempts for as long as a round halves the residual.
SteadyEnd Steady::run_attempts(Vec u) {
  bool met = watch_.residual_met();
  for (double before = infinity; watch_.best_norm() < before / 2 || met != watch_.residual_met();) {
    before = watch_.best_norm();
    met = watch_.residual_met();
    for (const Attempt& attempt : attempts()) {
      const SteadyEnd end = run(attempt, u);
      if (end != SteadyEnd::stalled) return end;
      // The smallest residual may be a false minimum, so the last iterate is kept unless it has gone astray.
      if (!(watch_.last_norm() < 100 * watch_.best_norm())) check(VecCopy(watch_.best(), u));
    }
  }
  return SteadyEnd::stalled;
}

SteadyResult Steady::solve(Vec u, Vec initial) {
  const LogScope event("SubcellSteady");
  MPI_Comm comm = op_.space().comm();
  const long evaluated = op_.evaluations();
  const Reference reference = measure_start(u, initial);
  const auto relative = [&](double norm) {
    return norm == 0 || reference.norm == 0 ? norm : norm / reference.norm;
  };
  watch_.tolerance = reference.tolerance;
  const Range start = op_.space().range_of(u);
  check_.emplace(op_, guarantee_, *linearisation_, accuracy_ = reference.accuracy,
                 std::max(-start.low, start.high));
  if (initial != nullptr) {
    guarantee_.project(u);
    bound_speeds(u, true);
  }
  watch_.reset(u, initial != nullptr ? norm_at(u) : reference.start);
  bool exhausted = false;
  watch_.monitor = [&](long iteration, double norm) {
    if (after_iteration) after_iteration(iteration, relative(norm), current_);
    exhausted =
        settings_.most_evaluations >= 0 && op_.evaluations() - evaluated >= settings_.most_evaluations;
    return !exhausted && !(stop_wanted && on_any_rank(comm, stop_wanted()));
  };

  SteadyEnd end = std::isfinite(watch_.best_norm()) ? SteadyEnd::converged : SteadyEnd::not_finite;
  if (end == SteadyEnd::converged && watch_.best_norm() > 0) {
    // Marching starts from the initial state, unless the wave speeds that set its steps are not known there.
    const bool marches = settings_.method == SteadyMethod::march && !speeds_may_grow();
    // The low-order scheme would smear an ignition front upstream, to a root at which all burns.
    const bool ignites = op_.ignition_growth() > 1;
    if (initial == nullptr && !marches && !ignites && watch_.best_norm() > watch_.tolerance)
      start_from_low_order(u);
    guarantee_.project(u);
    // Where only walls drive u, and barely, the first residual may be little more than the state's rounding
    // errors.
    if ((op_.scheme().diffusive_room || op_.has_local_terms()) && settings_.rtol >= 1e-13)
      watch_.tolerance = std::max(watch_.tolerance, rounding_at(u) / 5);
    // A small residual says little far from the solution, so a given guess must be much the better to be
    // kept.
    if (const double norm = norm_at(u); norm < 30 * watch_.best_norm()) watch_.reset(u, norm);
    check(VecCopy(watch_.best(), u));
    end = run_attempts(u);
    check(VecCopy(watch_.best(), u));
    if (end != SteadyEnd::converged && watch_.residual_met()) check_->excess(u);
    const bool lost = end == SteadyEnd::stalled && watch_.residual_met() && norm_at(u) < 10 * rounding_at(u);
    if (lost || (end == SteadyEnd::converged && check_->is_blind())) end = SteadyEnd::rounding;
  }
  watch_.monitor = nullptr;
  return {end == SteadyEnd::stopped && exhausted ? SteadyEnd::iteration_limit : end, watch_.iterations(),
          relative(norm_at(u)), current_, check_->relative_error()};
}

}  // namespace subcell
