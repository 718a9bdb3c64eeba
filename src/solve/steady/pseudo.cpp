#include "solve/steady/pseudo.hpp"

#include <algorithm>

#include "base/vec.hpp"

namespace subcell {

Pseudo::Pseudo(Operator& op, const Guarantee& guarantee, Linearisation& linearisation, Vec defect,
               const SteadySettings& settings)
    : op_(op),
      guarantee_(guarantee),
      linearisation_(linearisation),
      defect_(defect),
      first_step_(settings.first_pseudo_step),
      largest_step_(settings.largest_pseudo_step) {
  check(TSCreate(op.space().comm(), ts_.out()));
  check(TSSetOptionsPrefix(ts_, petsc_prefix(settings.nonlinear.prefix)));
  attachment_.emplace(ts_, this);
  check(TSSetType(ts_, TSPSEUDO));
  const auto on_function = [](TS, PetscReal, Vec u, Vec rate, Vec f, void* self) {
    return callback([&] { static_cast<Pseudo*>(self)->function(u, rate, f); });
  };
  const auto on_jacobian = [](TS ts, PetscReal, Vec u, Vec, PetscReal shift, Mat a, Mat, void* self) {
    return callback([&] {
      static_cast<Linearisation*>(self)->move_to(0, u, shift, a, get(SNESGetKSP, get(TSGetSNES, ts)));
    });
  };
  const auto on_step = [](TS, PetscReal* dt, void* self) {
    return callback([&] { *dt = static_cast<Pseudo*>(self)->next_step(); });
  };
  // -snes_ksp_ew takes the norm of the SNES's residual in the low-order start, before the TS would make one.
  const Handle<Vec> of_step = duplicate(defect);
  check(VecZeroEntries(of_step));
  check(TSSetIFunction(ts_, of_step, on_function, this));
  check(TSSetIJacobian(ts_, linearisation.exact(), linearisation.approximate(), on_jacobian, &linearisation));
  check(TSPseudoSetTimeStep(ts_, on_step, this));
  check(TSSetPostStep(ts_, [](TS ts) { return callback([&] { attached<Pseudo>(ts).after_step(); }); }));
  check(TSSetMaxSteps(ts_, no_limit));
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
  check(SNESSetType(snes(), SNESNEWTONLS));
  constexpr double first_weight = 0.01;  // the step in pseudo-time regularises the Jacobian already
  newton_.emplace(snes(), linearisation).first_weight = first_weight;
}

void Pseudo::function(Vec u, Vec rate, Vec f) {
  op_.evaluate(guarantee_.at(0), u, defect_, Operator::Form::defect);
  check(VecPointwiseMult(f, linearisation_.scale, defect_));
  check(VecAXPY(f, 1, rate));
}

double Pseudo::next_step() {
  return step_ = std::min(step_ == 0 ? first_step_ : step_ / regularisation_factor(newton_->last_length()),
                          largest_step_);
}

/// TSPSEUDO has just evaluated the residual at the new state.
void Pseudo::after_step() {
  ended_ = !go_on_(norm_of(defect_));
  // This replaces TSPSEUDO's own test, whose tolerances are not those of the solve.
  const bool over = ended_ || get(TSGetStepNumber, ts_) >= get(TSGetMaxSteps, ts_) ||
                    get(TSGetTime, ts_) >= get(TSGetMaxTime, ts_);
  check(TSSetConvergedReason(ts_, over ? TS_CONVERGED_USER : TS_CONVERGED_ITERATING));
}

bool Pseudo::run(Vec u, std::function<bool(double norm)> go_on) {
  linearisation_.scale = duplicate(u);
  std::ranges::copy(node_rates(op_.space(), op_.cfl(guarantee_.at(0)), 0),
                    WriteView(linearisation_.scale).data());
  check(VecReciprocal(linearisation_.scale));
  go_on_ = std::move(go_on);
  step_ = 0;
  ended_ = false;
  // -snes_max_it counts steps in pseudo-time, as it counts the iterations of the other methods.
  check(SNESSetTolerances(snes(), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1, PETSC_DEFAULT));
  check(SNESSetConvergenceTest(snes(), SNESConvergedSkip, nullptr, nullptr));
  check(TSSetTimeStep(ts_, first_step_));
  check(TSSolve(ts_, u));
  linearisation_.scale.reset();
  return ended_ || get(TSGetConvergedReason, ts_) < 0;
}

}  // namespace subcell
