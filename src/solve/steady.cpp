#include "solve/steady.hpp"

#include <cmath>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "solve/anderson.hpp"
#include "solve/flow_order.hpp"
#include "solve/march.hpp"
#include "solve/pseudo.hpp"
#include "solve/uniqueness.hpp"

namespace subcell {
namespace {

constexpr long unlimited = std::numeric_limits<PetscInt>::max();

const std::vector<std::pair<std::string, SteadyMethod>> methods{{"default", SteadyMethod::automatic},
                                                                {"anderson", SteadyMethod::anderson},
                                                                {"newton", SteadyMethod::newton},
                                                                {"pseudo", SteadyMethod::pseudo},
                                                                {"march", SteadyMethod::march}};

/// A SNES for F(u) = -r(u), whose iterates `watch` judges.
Handle<SNES> create_snes(Residual& residual, Linearisation* linearisation, Watch& watch) {
  Handle<SNES> snes;
  check(SNESCreate(residual.space().comm(), snes.out()));
  const auto function = [](SNES, Vec u, Vec f, void* context) {
    return callback([&] {
      static_cast<Residual*>(context)->evaluate(0, u, f);
      check(VecScale(f, -1));
    });
  };
  const auto jacobian = [](SNES, Vec u, Mat a, Mat, void* context) {
    return callback([&] { static_cast<Linearisation*>(context)->move_to(0, u, 0, a); });
  };
  const auto test = [](SNES solver, PetscInt iteration, PetscReal, PetscReal, PetscReal norm,
                       SNESConvergedReason* reason, void* context) {
    return callback([&] {
      Watch& judge = *static_cast<Watch*>(context);
      Vec u = nullptr;
      Vec f = nullptr;
      check(SNESGetSolution(solver, &u));
      check(SNESGetFunction(solver, &f, nullptr, nullptr));
      if (judge.observe(u, f, norm, iteration > 0))
        *reason = SNES_CONVERGED_ITERATING;
      else if (judge.end() == SteadyEnd::converged)
        *reason = SNES_CONVERGED_FNORM_RELATIVE;
      else
        *reason = judge.end() == SteadyEnd::stalled ? SNES_DIVERGED_LOCAL_MIN : SNES_DIVERGED_MAX_IT;
    });
  };
  check(SNESSetFunction(snes, residual.space().create_vector(), function, &residual));
  if (linearisation != nullptr)
    check(
        SNESSetJacobian(snes, linearisation->exact(), linearisation->approximate(), jacobian, linearisation));
  check(SNESSetConvergenceTest(snes, test, &watch, nullptr));
  check(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, unlimited, unlimited));
  return snes;
}

}  // namespace

const char* name(SteadyMethod method) { return methods[static_cast<std::size_t>(method)].first.c_str(); }

struct Steady::Attempt {
  SteadyMethod method;
  long patience;
  double factor = 1.5;
  Anderson::Settings anderson{};
};

struct Steady::Solver {
  std::optional<Anderson> anderson;
  std::optional<Newton> newton;
  std::optional<Pseudo> pseudo;
  std::optional<March> march;
  Handle<SNES> snes;
};

Steady::Steady(Residual& residual)
    : residual_(residual), work_(residual.space().create_vector()), watch_(work_) {
  const OptionGroup options(residual.space().comm(), "Steady solve (beside -snes_*, -ksp_* and -pc_*)");

  method_ = options.choice("-steady_method", "Nonlinear solver",
                           options_ask_for_newton() ? SteadyMethod::newton : method_, methods);
  rtol = options.real("-snes_rtol", "The same as -steady_rtol", rtol, 0);
  rtol = options.real("-steady_rtol", "Tolerance on the residual, relative to that of the initial state",
                      rtol, 0);
  atol_ = options.real("-snes_atol", "Absolute tolerance on the residual", 0, 0);
  watch_.most_iterations = options.integer("-snes_max_it", "The most iterations, of all attempts together",
                                           unlimited, 0, unlimited);
  most_evaluations_ = options.integer("-snes_max_funcs", "The most residual evaluations", -1, -1, unlimited);
  if (method_ == SteadyMethod::march) {
    cfl_ =
        options.real("-cfl", "Each node's step, as a fraction of the one that keeps its bounds", cfl_, 1e-6);
    watch_.most_iterations =
        options.integer("-ts_max_steps", "The same as -snes_max_it", watch_.most_iterations, 0, unlimited);
  }
  if (options.flag("-steady_check_uniqueness", "Refuse closed streamlines with no reaction", true))
    require_unique_steady_state(residual);
  // Marching starts from the initial state, unless the wave speeds that set its steps are not known there.
  if (method_ != SteadyMethod::march || speeds_may_grow())
    linearisation_ = std::make_unique<Linearisation>(residual, work_);
  current_ = course().front().method;
  solver(current_);
}

Steady::~Steady() = default;

SNES Steady::snes() const { return solvers_.at(course().front().method)->snes; }

Steady::Solver& Steady::solver(SteadyMethod method) {
  std::unique_ptr<Solver>& solver = solvers_[method];
  if (solver) return *solver;
  solver = std::make_unique<Solver>();
  if (method == SteadyMethod::pseudo) {
    solver->snes = Handle<SNES>::share(solver->pseudo.emplace(*linearisation_).snes());
    return *solver;
  }
  solver->snes = create_snes(residual_, linearisation_.get(), watch_);
  if (method == SteadyMethod::anderson) solver->anderson.emplace(solver->snes, *linearisation_);
  if (method == SteadyMethod::newton) solver->newton.emplace(solver->snes, *linearisation_);
  if (method == SteadyMethod::march) solver->march.emplace(solver->snes, residual_, cfl_);
  check(SNESSetFromOptions(solver->snes));
  return *solver;
}

std::vector<Steady::Attempt> Steady::course() const {
  const Space& space = residual_.space();
  // Explicit steps take some multiple of the nodes along a line to cross the domain, and block
  // preconditioners of the ranks.
  const auto line =
      static_cast<long>(std::pow(static_cast<double>(space.global_size), 1.0 / space.mesh().dimension));
  const long blocks = 4 * static_cast<long>(std::sqrt(size_of(space.comm())));
  const Attempt bold{SteadyMethod::anderson, 40 + blocks, 10};
  const Attempt deep{SteadyMethod::anderson, 300 + blocks, 1.5, {20, 20, 0.9, {0.1, 0.003}}};
  const Attempt newton{SteadyMethod::newton, 30};
  const Attempt march{SteadyMethod::march, 200 + 2 * line};
  if (method_ == SteadyMethod::anderson) return {bold, deep};
  if (method_ == SteadyMethod::automatic) return {bold, deep, newton, march};
  return {{method_, method_ == SteadyMethod::march ? 2000 + 200 * line : 60}};
}

double Steady::norm_at(Vec u) {
  double norm = 0;
  residual_.evaluate(0, u, work_);
  check(VecNorm(work_, NORM_2, &norm));
  return norm;
}

/// An initial state that is already steady has a residual of rounding errors, which no solve can reduce.
double Steady::tolerance(Vec initial, double reference) const {
  const Space& space = residual_.space();
  const ReadView u(initial);
  double squares = 0;
  for (int i = 0; i < space.owned(); ++i) squares += std::pow(residual_.stiffness().rate(i, 1) * u[i], 2);
  const double rounding = 1e-15 * std::sqrt(reduce(space.comm(), squares, MPI_SUM));
  return std::max({rtol * reference, atol_, rtol >= 1e-13 ? rounding : 0});
}

bool Steady::speeds_may_grow() const {
  return residual_.law().flux != nullptr && residual_.guarantee() != Guarantee::range;
}

/// Where sources take a nonlinear law beyond its data, the wave speeds must follow.
void Steady::cover(Vec u) {
  if (!speeds_may_grow()) return;
  const Range met = hull(residual_.space().range_of(u), residual_.data_range());
  if (!std::isfinite(met.high - met.low) || (met.low >= covered_.low && met.high <= covered_.high)) return;
  const double spare = 0.2 * (met.high - met.low);
  covered_ = {std::max(met.low - spare, std::min(met.low, residual_.invariant_set().low)), met.high + spare};
  residual_.cover_states(covered_);
}

/// Defect correction on the low-order scheme, whose matrix in the order of the flow is nearly triangular.
void Steady::start_from_low_order(Vec u) {
  const bool linear = residual_.law().flux == nullptr;
  KSP ksp = nullptr;
  check(SNESGetKSP(snes(), &ksp));
  const Handle<Vec> correction = duplicate(u);
  double first = 0;
  for (int k = 0; k < 50 + size_of(residual_.space().comm()); ++k) {
    double norm = 0;
    cover(u);
    residual_.evaluate_low_order(0, u, work_);
    check(VecNorm(work_, NORM_2, &norm));
    if (k == 0) first = norm;
    if (!(norm > 1e-3 * first)) break;
    if (k == 0 || !linear) {
      linearisation_->blend = {1, linear ? 1e-6 : 0.02 * std::min(norm / first, 1.0)};
      linearisation_->move_to(0, u, 0);
      check(KSPSetOperators(ksp, linearisation_->approximate(), linearisation_->approximate()));
      set_up_blocks(ksp);
    }
    check(KSPSolve(ksp, work_, correction));
    if (!gave_a_direction(ksp)) break;
    check(VecAXPY(u, 1, correction));
    linearisation_->project(u);
  }
}

SteadyEnd Steady::run(const Attempt& attempt, Vec u) {
  Solver& chosen = solver(current_ = attempt.method);
  cover(u);
  watch_.begin_attempt(attempt.patience, attempt.factor);
  if (chosen.anderson) chosen.anderson->settings = attempt.anderson;
  if (chosen.pseudo) return chosen.pseudo->run(u, watch_) ? watch_.end() : SteadyEnd::iteration_limit;
  check(SNESSolve(chosen.snes, nullptr, u));
  return watch_.end();
}

/// Goes round the course for as long as a round halves the residual.
SteadyEnd Steady::follow_course(Vec u) {
  const std::vector<Attempt> attempts = course();
  for (double before = infinity; watch_.best_norm() < before / 2;) {
    before = watch_.best_norm();
    for (const Attempt& attempt : attempts) {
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
  MPI_Comm comm = residual_.space().comm();
  const long evaluated = residual_.evaluations();
  const double reference = norm_at(initial != nullptr ? initial : u);
  const auto relative = [&](double norm) { return norm == 0 || reference == 0 ? norm : norm / reference; };
  watch_.tolerance = tolerance(initial != nullptr ? initial : u, reference);
  if (initial != nullptr) cover(u);
  watch_.reset(u, initial != nullptr ? norm_at(u) : reference);
  bool exhausted = false;
  watch_.monitor = [&](long iteration, double norm) {
    if (after_iteration) after_iteration(iteration, relative(norm), current_);
    exhausted = most_evaluations_ >= 0 && residual_.evaluations() - evaluated >= most_evaluations_;
    return !exhausted && !(stop_wanted && reduce(comm, stop_wanted() ? 1 : 0, MPI_MAX) > 0);
  };

  SteadyEnd end = std::isfinite(watch_.best_norm()) ? SteadyEnd::converged : SteadyEnd::not_finite;
  if (end == SteadyEnd::converged && watch_.best_norm() > watch_.tolerance) {
    if (initial == nullptr && linearisation_) start_from_low_order(u);
    project_onto_invariant_set(residual_, u);
    // A small residual says little far from the solution, so a given guess must be much the better to be
    // kept.
    if (const double norm = norm_at(u); norm < 30 * watch_.best_norm()) watch_.reset(u, norm);
    check(VecCopy(watch_.best(), u));
    end = follow_course(u);
    check(VecCopy(watch_.best(), u));
  }
  watch_.monitor = nullptr;
  return {end == SteadyEnd::stopped && exhausted ? SteadyEnd::iteration_limit : end, watch_.iterations(),
          relative(norm_at(u)), current_};
}

}  // namespace subcell
