#include "solve/iteration.hpp"

#include <petsc/private/snesimpl.h>

#include <cmath>

#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {

void Iteration::install(SNES snes, const char* type) {
  check(SNESRegister(type, [](SNES created) {
    created->usesksp = PETSC_TRUE;
    created->ops->solve = [](SNES solver) {
      return callback([&] {
        if (solver->data == nullptr) throw InputError("-snes_type: choose this method with -steady_method");
        static_cast<Iteration*>(solver->data)->run(solver);
      });
    };
    return static_cast<PetscErrorCode>(0);
  }));
  check(SNESSetType(snes, type));
  snes->data = this;
}

void Iteration::run(SNES snes) {
  Vec u = snes->vec_sol;
  Vec f = snes->vec_func;
  snes->reason = SNES_CONVERGED_ITERATING;
  for (snes->iter = 0;; ++snes->iter) {
    check(SNESComputeFunction(snes, u, f));
    check(VecNorm(f, NORM_2, &snes->norm));
    if (!std::isfinite(snes->norm)) {
      snes->reason = SNES_DIVERGED_FNORM_NAN;
      return;
    }
    check(SNESLogConvergenceHistory(snes, snes->norm, 0));
    check(SNESMonitor(snes, snes->iter, snes->norm));
    check(snes->ops->converged(snes, snes->iter, 0, 0, snes->norm, &snes->reason, snes->cnvP));
    if (snes->reason == SNES_CONVERGED_ITERATING && snes->iter >= snes->max_its)
      snes->reason = SNES_DIVERGED_MAX_IT;
    if (snes->reason == SNES_CONVERGED_ITERATING && !step(snes, snes->iter, u, f, snes->norm))
      snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
    if (snes->reason != SNES_CONVERGED_ITERATING) return;
  }
}

bool Iteration::solve_linear(SNES snes, Vec b, Vec x) {
  PetscInt iterations = 0;
  check(KSPSolve(snes->ksp, b, x));
  check(KSPGetIterationNumber(snes->ksp, &iterations));
  snes->linear_its += iterations;
  return gave_a_direction(snes->ksp);
}

bool gave_a_direction(KSP ksp) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp, &reason));
  return reason != KSP_DIVERGED_PC_FAILED && reason != KSP_DIVERGED_NANORINF;
}

}  // namespace subcell
