#include "solve/steady/steady.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "base/vec.hpp"
#include "solve/steady/low_order_start.hpp"
#include "solve/steady/march.hpp"
#include "solve/steady/speeds.hpp"

namespace subcell {
namespace {

/// A tolerance below this asks for all that can be had, so rounding errors do not excuse the solve.
constexpr double least_usual_tolerance = 1e-13;

SNESType type_of(SteadyMethod method) {
  if (method == SteadyMethod::automatic) return snes_type::composite;
  if (method == SteadyMethod::anderson) return snes_type::anderson;
  return method == SteadyMethod::march ? snes_type::march : SNESNEWTONLS;
}

PetscErrorCode test_by_monitor(SNES snes, PetscInt /*iteration*/, PetscReal /*xnorm*/, PetscReal /*ynorm*/,
                               PetscReal norm, SNESConvergedReason* reason, void* context) {
  return callback([&] {
    auto& monitor = *static_cast<ConvergenceMonitor*>(context);
    if (monitor.observe(get(SNESGetSolution, snes), norm))
      *reason = SNES_CONVERGED_ITERATING;
    else if (monitor.end() == SteadyEnd::converged)
      *reason = SNES_CONVERGED_FNORM_RELATIVE;
    else
      *reason = monitor.end() == SteadyEnd::stalled ? SNES_DIVERGED_LOCAL_MIN : SNES_DIVERGED_MAX_IT;
  });
}

/// The iterates of an inner solver count as those of the outer one, which monitors and tests them.
PetscErrorCode report_to_outer(SNES /*inner*/, PetscInt iteration, PetscReal /*xnorm*/, PetscReal /*ynorm*/,
                               PetscReal norm, SNESConvergedReason* reason, void* outer) {
  return callback([&] {
    const bool go_on = report_iterate(static_cast<SNES>(outer), norm, iteration > 0);
    *reason = go_on ? SNES_CONVERGED_ITERATING : SNES_CONVERGED_ITS;
  });
}

/// An inner solver takes the options of the linear solver, and none of the SNES.
void read_inner_options(const Newton& newton, SNES inner, const std::string& prefix) {
  check(SNESSetOptionsPrefix(inner, (prefix + "fallback_").c_str()));
  check(KSPSetOptionsPrefix(get(SNESGetKSP, inner), petsc_prefix(prefix)));
  check(KSPSetFromOptions(get(SNESGetKSP, inner)));
  newton.require_krylov_method();
}

}  // namespace

// The error at the usual tolerance is as large as the change that a difference quotient makes.
SteadyResult SteadySolver::polish(SteadyResult converged) {
  constexpr long least_iterations = 100;
  const double promised = accuracy_;
  SteadyResult further = solve(true, {least_usual_tolerance, least_iterations + 2 * converged.iterations});
  accuracy_ = promised;
  converged.iterations += further.iterations;
  if (!(further.relative_residual <= std::max(converged.relative_residual, promised))) {
    further = solve(true, {});
    further.iterations += converged.iterations;
    return further;
  }
  converged.relative_residual = further.relative_residual;
  return converged;
}

Steady::Steady(Operator& op, Guarantee& guarantee, Vec u, const SteadySettings& settings, Vec initial)
    : SteadySolver(settings),
      op_(op),
      guarantee_(guarantee),
      u_(u),
      initial_(duplicate(u)),
      defect_(op.space().create_vector()),
      monitor_(defect_),
      linearisation_(op, guarantee, defect_, settings.nonlinear),
      active_set_(op, linearisation_),
      snes_(create_snes(type_of(settings.method))),
      own_method_{[this] { run_attempts(get(SNESGetSolution, snes_)); }, [this] { return description(); }},
      attachment_(snes_, &own_method_) {
  check(VecCopy(initial, initial_));
  monitor_.excess = [this](Vec state) {
    const double excess = check_->excess(state);
    // The active set follows the residual's norm, which has nothing more to tell.
    if (excess > 1) active_set_.end();
    return excess;
  };
  if (settings.method == SteadyMethod::pseudo) {
    check(TSSetFromOptions(pseudo_.emplace(op, guarantee, linearisation_, defect_, settings).ts()));
    check(
        SNESSetTolerances(snes(), PETSC_DEFAULT, settings.rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    return;
  }
  check(SNESSetConvergenceTest(snes_, test_by_monitor, &monitor_, nullptr));
  methods_.follow_type(snes_, linearisation_);
  check(SNESSetFromOptions(snes_));
  check(SNESSetTolerances(snes_, settings.atol, settings.rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
}

Handle<SNES> Steady::create_snes(SNESType type) {
  const auto function = [](SNES, Vec u, Vec f, void* context) {
    return callback([&] {
      Steady& self = *static_cast<Steady*>(context);
      Parameters at = self.guarantee_.at(0);
      if (!self.form_) at.part = self.active_set_.part();
      self.found_ = self.op_.evaluate(at, u, f, self.form_.value_or(Operator::Form::defect));
    });
  };
  const auto jacobian = [](SNES solver, Vec u, Mat a, Mat, void* context) {
    return callback(
        [&] { static_cast<Linearisation*>(context)->move_to(0, u, 0, a, get(SNESGetKSP, solver)); });
  };
  register_snes_types();
  Handle<SNES> snes;
  check(SNESCreate(op_.space().comm(), snes.out()));
  check(SNESSetOptionsPrefix(snes, petsc_prefix(settings_.nonlinear.prefix)));
  check(SNESSetType(snes, type));
  check(SNESSetFunction(snes, defect_, function, this));
  check(SNESSetJacobian(snes, linearisation_.exact(), linearisation_.exact(), jacobian, &linearisation_));
  check(SNESSetTolerances(snes, 0, settings_.rtol, 0, no_limit, no_limit));
  // The evaluations of the start count too.
  check(SNESSetCountersReset(snes, PETSC_FALSE));
  return snes;
}

/// The method that the type of the SNES stands for. All of PETSc's own types count as Newton's method.
SteadyMethod Steady::method() const {
  if (settings_.method == SteadyMethod::pseudo) return SteadyMethod::pseudo;
  for (const SteadyMethod own : {SteadyMethod::automatic, SteadyMethod::anderson, SteadyMethod::march})
    if (has_type(snes_, type_of(own))) return own;
  return SteadyMethod::newton;
}

std::vector<Attempt> Steady::attempts() const { return attempts_of(method(), op_, get(SNESGetKSP, snes_)); }

std::string Steady::description() const {
  std::vector<std::string> names;
  for (const Attempt& attempt : attempts())
    names.push_back(attempt.method == SteadyMethod::anderson
                        ? fmt::format("anderson (depth {})", attempt.anderson.depth)
                        : name(attempt.method));
  return fmt::format("attempts, each until it stalls: {}", fmt::join(names, ", "));
}

Byproducts Steady::evaluate(Vec u, Vec out, Operator::Form form) {
  form_ = form;
  const PetscErrorCode code = SNESComputeFunction(snes_, u, out);
  form_.reset();
  check(code);
  return found_;
}

double Steady::norm_at(Vec u) {
  evaluate(u, defect_, Operator::Form::defect);
  return norm_of(defect_);
}

double Steady::rounding_at(Vec u) {
  const CflCondition& cfl = op_.cfl(guarantee_.at(0));
  return rounding_norm(op_.space(), u, [&](int i) { return cfl.rate(i, 1); });
}

/// An initial state far from the data, as 0 is from a pressure or a temperature, has a residual that says
/// nothing of the solution's variation. So the tolerance and a cold start take the state as clamped to the
/// data, if that is better.
Steady::Reference Steady::measure_start(Vec u, Vec initial, double rtol) {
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
  return {
      std::isfinite(norm) ? norm : near, starts_clamped ? near : norm,
      std::max({rtol * (better ? near : norm), settings_.atol, rtol >= least_usual_tolerance ? rounding : 0}),
      std::max(rtol, settings_.atol / (std::min(near, norm) + tiny))};
}

/// Makes u the state from which the attempts start.
void Steady::start(Vec u, bool cold) {
  // Marching starts from the initial state, unless the wave speeds that set its steps are not known there.
  const bool marches = method() == SteadyMethod::march && !speeds_may_grow(guarantee_);
  // The low-order scheme would smear an ignition front upstream, to a root at which all burns.
  const bool ignites = op_.terms().ignites();
  const auto low_order = [this](Vec state) -> Vec {
    evaluate(state, defect_, Operator::Form::low_order);
    return defect_;
  };
  if (cold && !marches && !ignites && monitor_.best_norm() > monitor_.tolerance)
    start_from_low_order(op_.terms(), guarantee_, linearisation_, get(SNESGetKSP, snes()), low_order, u);
  guarantee_.project(u);
  // Where only walls drive u, and barely, the first residual may be little more than the state's rounding
  // errors.
  constexpr double reachable = 0.2;  // of the bound on those errors
  if ((op_.scheme().diffusive_room || op_.terms().has_local_terms()) &&
      settings_.rtol >= least_usual_tolerance)
    monitor_.tolerance = std::max(monitor_.tolerance, reachable * rounding_at(u));
  // A small residual says little far from the solution, so a given guess must be much the better to be kept.
  constexpr double much_better = 30;
  if (const double norm = norm_at(u); norm < much_better * monitor_.best_norm()) monitor_.reset(u, norm);
  check(VecCopy(monitor_.best(), u));
}

void Steady::run_newton(Vec u) {
  if (!methods_.newton && !inner_newton_) {
    inner_snes_ = create_snes(SNESNEWTONLS);
    check(SNESSetConvergenceTest(inner_snes_, report_to_outer, snes_, nullptr));
    read_inner_options(inner_newton_.emplace(inner_snes_, linearisation_), inner_snes_,
                       settings_.nonlinear.prefix);
  }
  (methods_.newton ? methods_.newton : inner_newton_)->enough = monitor_.tolerance;
  check(SNESSolve(methods_.newton ? snes_ : inner_snes_, nullptr, u));
}

/// Returns false if a limit of the TS has ended the attempt.
bool Steady::run_pseudo(Vec u) {
  const bool falls_back = settings_.method != SteadyMethod::pseudo;
  if (!pseudo_) {
    pseudo_.emplace(op_, guarantee_, linearisation_, defect_, settings_);
    check(TSSetOptionsPrefix(pseudo_->ts(), (settings_.nonlinear.prefix + "fallback_").c_str()));
    read_inner_options(pseudo_->newton(), pseudo_->snes(), settings_.nonlinear.prefix);
  }
  const auto go_on = [&](double norm, bool stepped) {
    return falls_back ? report_iterate(snes_, norm, stepped) : monitor_.observe(u, norm);
  };
  return !go_on(norm_at(u), false) || pseudo_->run(u, [&](double norm) { return go_on(norm, true); });
}

SteadyEnd Steady::run(const Attempt& attempt, Vec u) {
  const bool foreign = attempt.method == SteadyMethod::newton && !keeps_bounds(snes());
  running_ = foreign ? get(SNESGetType, snes()) : name(attempt.method);
  if (std::ranges::count(result_.methods, running_) == 0) result_.methods.push_back(running_);
  if (!keeps_bounds(snes()) || (attempt.method == SteadyMethod::march && settings_.cfl > 1))
    guarantee_.set_solver_keeps_bounds(false);
  bound_speeds(op_.terms(), guarantee_, u);
  monitor_.begin_attempt(attempt.stall);
  if (attempt.method == SteadyMethod::pseudo && !run_pseudo(u)) return SteadyEnd::iteration_limit;
  if (attempt.method == SteadyMethod::newton) run_newton(u);
  if (attempt.method == SteadyMethod::march) March(snes_, op_, guarantee_, settings_.cfl).run();
  if (attempt.method == SteadyMethod::anderson) {
    methods_.anderson->settings = attempt.anderson;
    methods_.anderson->active_set = &active_set_;
    active_set_.tolerance = monitor_.tolerance;
    methods_.anderson->run();
    active_set_.reset();
  }
  return monitor_.end();
}

/// Changes to a stronger preconditioner, if there is one. The inner solvers are then made anew with it.
bool Steady::strengthen() {
  if (!linearisation_.strengthen(get(SNESGetKSP, snes_))) return false;
  inner_newton_.reset();
  pseudo_.reset();
  return true;
}

/// Goes round the attempts for as long as a round halves the residual, and leaves the best state in u.
void Steady::run_attempts(Vec u) {
  // The smallest residual may be a false minimum, so an attempt goes on from the last iterate unless that has
  // gone astray by this factor. An ignition front that has gone astray would not come back.
  const double astray = op_.terms().ignites() ? 1 : 100;
  SteadyEnd& end = result_.end = SteadyEnd::stalled;
  bool met = monitor_.residual_met();
  for (double before = infinity;
       end == SteadyEnd::stalled && (monitor_.best_norm() < before / 2 || met != monitor_.residual_met());) {
    before = monitor_.best_norm();
    met = monitor_.residual_met();
    for (std::size_t next = 0; next < attempts().size();) {
      const Attempt attempt = attempts()[next++];
      end = run(attempt, u);
      if (end != SteadyEnd::stalled) break;
      if (attempt.method == SteadyMethod::anderson && strengthen()) next = 0;
      if (!(monitor_.last_norm() < astray * monitor_.best_norm())) check(VecCopy(monitor_.best(), u));
    }
  }
  check(VecCopy(monitor_.best(), u));
}

SteadyResult Steady::solve(bool warm, const Effort& effort) {
  const LogScope event("SubcellSteady");
  Vec u = u_;
  Vec initial = warm ? static_cast<Vec>(initial_) : nullptr;
  if (settings_.method != SteadyMethod::pseudo) methods_.follow_type(snes_, linearisation_);
  const long evaluated = op_.evaluations();
  const Reference reference = measure_start(u, initial, effort.rtol.value_or(settings_.rtol));
  monitor_.most_iterations = std::min(settings_.most_iterations, effort.most_iterations);
  const auto relative = [&](double norm) {
    return norm == 0 || reference.norm == 0 ? norm : norm / reference.norm;
  };
  const Range first = op_.space().range_of(u);
  check_.emplace(
      op_, guarantee_, linearisation_, [this](Vec state, Vec r) { return residual(state, r); },
      accuracy_ = reference.accuracy, std::max(-first.low, first.high));
  if (initial != nullptr) {
    guarantee_.project(u);
    bound_speeds(op_.terms(), guarantee_, u, true);
  }
  monitor_.tolerance = reference.tolerance;
  monitor_.reset(u, initial != nullptr ? norm_at(u) : reference.start);
  bool exhausted = false;
  monitor_.after_iteration = [&](long iteration, double norm) {
    if (after_iteration && !after_iteration(iteration, relative(norm), running_)) return false;
    exhausted =
        settings_.most_evaluations >= 0 && op_.evaluations() - evaluated >= settings_.most_evaluations;
    return !exhausted && !(stop_wanted && on_any_rank(op_.space().comm(), stop_wanted()));
  };

  result_ = {};
  SteadyEnd& end = result_.end =
      std::isfinite(monitor_.best_norm()) ? SteadyEnd::converged : SteadyEnd::not_finite;
  if (end == SteadyEnd::converged && monitor_.best_norm() > 0) {
    start(u, initial == nullptr);
    has_own_type(snes_) ? check(SNESSolve(snes_, nullptr, u)) : run_attempts(u);
    if (end != SteadyEnd::converged && monitor_.residual_met()) check_->excess(u);
    constexpr double near_rounding = 10;
    const bool lost =
        end == SteadyEnd::stalled && monitor_.residual_met() && norm_at(u) < near_rounding * rounding_at(u);
    if (lost || (end == SteadyEnd::converged && check_->is_blind())) end = SteadyEnd::rounding;
  }
  monitor_.after_iteration = nullptr;
  if (end == SteadyEnd::stopped && exhausted) end = SteadyEnd::iteration_limit;
  result_.iterations = monitor_.iterations();
  result_.relative_residual = relative(norm_at(u));
  result_.relative_error = check_->relative_error();
  return result_;
}

}  // namespace subcell
