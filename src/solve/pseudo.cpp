#include "solve/pseudo.hpp"

#include <algorithm>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "solve/context.hpp"

namespace subcell {

Pseudo::Pseudo(Linearisation& linearisation)
    : linearisation_(linearisation), residual_(duplicate(linearisation.state())) {
  MPI_Comm comm = linearisation.residual().space().comm();
  const OptionGroup options(comm, "Pseudo-time");
  constexpr double positive = std::numeric_limits<double>::min();
  first_step_ = options.real("-ts_dt", "The first step, as a Courant number", first_step_, positive);
  largest_step_ = options.real("-ts_pseudo_max_dt", "The largest", largest_step_, positive);

  check(TSCreate(comm, ts_.out()));
  attach(ts_.object(), this);
  check(TSSetType(ts_, TSPSEUDO));
  const auto on_function = [](TS, PetscReal, Vec u, Vec rate, Vec f, void* self) {
    return callback([&] { static_cast<Pseudo*>(self)->function(u, rate, f); });
  };
  const auto on_jacobian = [](TS, PetscReal, Vec u, Vec, PetscReal shift, Mat a, Mat, void* self) {
    return callback([&] { static_cast<Linearisation*>(self)->move_to(0, u, shift, a); });
  };
  const auto on_step = [](TS, PetscReal* dt, void* self) {
    return callback([&] { *dt = static_cast<Pseudo*>(self)->next_step(); });
  };
  check(TSSetIFunction(ts_, nullptr, on_function, this));
  check(TSSetIJacobian(ts_, linearisation.exact(), linearisation.approximate(), on_jacobian, &linearisation));
  check(TSPseudoSetTimeStep(ts_, on_step, this));
  check(TSSetPostStep(ts_, [](TS ts) { return callback([&] { attached<Pseudo>(ts).after_step(); }); }));
  check(TSSetMaxSteps(ts_, std::numeric_limits<PetscInt>::max() - 1));
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
  newton_.emplace(snes(), linearisation);
  newton_->first_share = 0.01;
  check(TSSetFromOptions(ts_));
}

SNES Pseudo::snes() const {
  SNES snes = nullptr;
  check(TSGetSNES(ts_, &snes));
  return snes;
}

void Pseudo::function(Vec u, Vec rate, Vec f) {
  linearisation_.residual().evaluate(0, u, residual_);
  check(VecPointwiseMult(f, linearisation_.scale, residual_));
  check(VecAYPX(f, -1, rate));
}

double Pseudo::next_step() {
  return step_ = std::min(step_ == 0 ? first_step_ : step_ / regularisation_factor(newton_->last_length()),
                          largest_step_);
}

/// TSPSEUDO has just evaluated the residual at the new state.
void Pseudo::after_step() {
  Vec u = nullptr;
  double norm = 0;
  check(TSGetSolution(ts_, &u));
  check(VecNorm(residual_, NORM_2, &norm));
  ended_ = !watch_->observe(u, residual_, norm, true);
  PetscInt steps = 0;
  PetscInt most_steps = 0;
  double time = 0;
  double end_time = 0;
  check(TSGetStepNumber(ts_, &steps));
  check(TSGetMaxSteps(ts_, &most_steps));
  check(TSGetTime(ts_, &time));
  check(TSGetMaxTime(ts_, &end_time));
  // This replaces TSPSEUDO's own test, whose tolerances are not those of the solve.
  const bool over = ended_ || steps >= most_steps || time >= end_time;
  check(TSSetConvergedReason(ts_, over ? TS_CONVERGED_USER : TS_CONVERGED_ITERATING));
}

bool Pseudo::run(Vec u, Watch& watch) {
  linearisation_.scale = duplicate(u);
  std::ranges::copy(node_rates(linearisation_.residual(), 0), WriteView(linearisation_.scale).data());
  check(VecReciprocal(linearisation_.scale));
  watch_ = &watch;
  step_ = 0;
  ended_ = false;
  // -snes_max_it counts steps in pseudo-time, as it counts the iterations of the other methods.
  check(SNESSetTolerances(snes(), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1, PETSC_DEFAULT));
  check(SNESSetConvergenceTest(snes(), SNESConvergedSkip, nullptr, nullptr));
  check(TSSetTimeStep(ts_, first_step_));
  check(TSSolve(ts_, u));
  linearisation_.scale.reset();
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  check(TSGetConvergedReason(ts_, &reason));
  return ended_ || reason < 0;
}

}  // namespace subcell
