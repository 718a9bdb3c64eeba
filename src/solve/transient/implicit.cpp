#include "solve/transient/implicit.hpp"

#include "base/vec.hpp"
#include "subcell/error.hpp"

namespace subcell {

void Implicit::set_limits(TS ts, const NonlinearSettings& settings) {
  check(SNESSetTolerances(get(TSGetSNES, ts), 0, 1e-8, 0, settings.newton ? 100 : 1000, no_limit));
}

Implicit::Implicit(TS ts, Operator& op, const Guarantee& guarantee, Vec solution,
                   const TimeSettings& settings)
    : ts_(ts),
      op_(op),
      guarantee_(guarantee),
      settings_(settings),
      linearisation_(op, guarantee, solution, settings.nonlinear) {
  linearisation_.scale = duplicate(solution);
  check(VecSet(linearisation_.scale, 1));
  std::copy_n(op.space().lumped_mass().begin(), op.space().owned(), WriteView(linearisation_.scale).data());
  check(VecReciprocal(linearisation_.scale));

  const auto jacobian = [](TS stepper, PetscReal t, Vec u, Vec rate, PetscReal shift, Mat a, Mat,
                           void* context) {
    return callback([&] {
      Implicit& self = *static_cast<Implicit*>(context);
      Linearisation& linearisation = self.linearisation_;
      if (has_type(stepper, TSROSW) == (self.newton_ || self.anderson_))
        throw InputError("the TS cannot change between rosw and another implicit type: make a new Solver");
      // The stages of other methods may lie outside the invariant set.
      linearisation.projects = has_type(stepper, TSBEULER);
      linearisation.move_to(self.parameters(t, rate), u, shift, a,
                            has_type(stepper, TSROSW) ? nullptr : get(SNESGetKSP, get(TSGetSNES, stepper)));
    });
  };
  check(TSSetIJacobian(ts, linearisation_.exact(), linearisation_.approximate(), jacobian, this));
  linearisation_.projects = has_type(ts, TSBEULER);
  // Rosenbrock methods solve linear systems only.
  SNES snes = get(TSGetSNES, ts);
  if (has_type(ts, TSROSW)) {
    check(SNESSetType(snes, SNESKSPONLY));
    return;
  }
  if (settings.nonlinear.newton)
    newton_.emplace(snes, linearisation_);
  else
    anderson_.emplace(snes, linearisation_).settings.blend = {0.4, 0};
  const auto test = [](SNES solver, PetscInt iteration, PetscReal, PetscReal, PetscReal norm,
                       SNESConvergedReason* reason, void* self) {
    return callback(
        [&] { *reason = static_cast<Implicit*>(self)->test_convergence(solver, iteration, norm); });
  };
  check(SNESSetConvergenceTest(snes, test, this, nullptr));
  check(SNESSetFromOptions(snes));
}

void Implicit::begin() {
  if (has_type(ts_, BoundedDirk::type) && !dirk_) dirk_.emplace(ts_, op_, guarantee_, settings_);
  if (anderson_ && op_.scheme().rate == Scheme::Rate::integrator) anderson_->settings = {10, 1, {0.2, 0}};
}

// The limiter needs only the size of the step, which every method's shift is near.
Parameters Implicit::parameters(double t, Vec rate) const {
  Parameters at = guarantee_.at(t);
  if (op_.scheme().rate == Scheme::Rate::integrator) at.rate = rate;
  at.bounded_later = op_.scheme().diffusive_room && !has_type(ts_, TSBEULER);
  at.pace = 4 / get(TSGetTimeStep, ts_);
  if (has_type(ts_, BoundedDirk::type)) dirk_->amend(at);
  return at;
}

/// PETSc's test, and one for a state so nearly steady that u / dt - r / m is made of rounding errors.
SNESConvergedReason Implicit::test_residual(SNES snes, PetscInt iteration, double norm) {
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  check(SNESConvergedDefault(snes, iteration, 0, 0, norm, &reason, nullptr));
  if (iteration == 0) {
    const double dt = get(TSGetTimeStep, ts_);
    const CflCondition& cfl = op_.last_cfl();
    rounding_ = rounding_norm(op_.space(), get(SNESGetSolution, snes),
                              [&](int i) { return 1 / dt + cfl.frequency(i, 1); });
  }
  return reason == SNES_CONVERGED_ITERATING && norm <= rounding_ ? SNES_CONVERGED_FNORM_ABS : reason;
}

/// The stiffest rows rule the residual's norm, so the last correction must be small at every node too.
SNESConvergedReason Implicit::test_convergence(SNES snes, PetscInt iteration, double norm) {
  const SNESConvergedReason of_residual = test_residual(snes, iteration, norm);
  double atol = 0;
  double rtol = 0;
  check(SNESGetTolerances(snes, &atol, &rtol, nullptr, nullptr, nullptr));
  if (of_residual < 0 || norm <= atol || !Iteration::runs(snes)) return of_residual;
  if (iteration == 0) return SNES_CONVERGED_ITERATING;
  if (has_type(ts_, BoundedDirk::type) && !settings_.nonlinear.own_tolerance)
    return dirk_->near_enough(snes) ? SNES_CONVERGED_SNORM_RELATIVE : SNES_CONVERGED_ITERATING;
  if (of_residual == SNES_CONVERGED_ITERATING) return of_residual;

  double correction = 0;
  check(VecNorm(get(SNESGetSolutionUpdate, snes), NORM_INFINITY, &correction));
  const Range range = op_.space().range_of(get(SNESGetSolution, snes));
  const double rounding = rounding_of_u * std::max(-range.low, range.high);
  const Range all = hull(range, guarantee_.data());
  const double allowed = std::max(error_per_tolerance * rtol * (all.high - all.low), rounding);
  return correction <= allowed ? of_residual : SNES_CONVERGED_ITERATING;
}

}  // namespace subcell
