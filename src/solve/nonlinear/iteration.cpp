#include "solve/nonlinear/iteration.hpp"

#include <petsc/private/snesimpl.h>

#include "base/vec.hpp"

namespace subcell {
namespace {

PetscErrorCode create_own_snes(SNES snes) {
  snes->ops->solve = [](SNES self) {
    return callback([&] {
      self->iter = 0;
      self->norm = -1;  // no iterate has been reported
      self->numLinearSolveFailures = 0;
      attached<SnesMethod>(self).solve();
    });
  };
  snes->ops->view = [](SNES self, PetscViewer viewer) {
    const auto* method = find_attached<SnesMethod>(self);
    return view_lines(viewer, {method != nullptr ? method->description() : "not in use",
                               "each iterate is projected onto the invariant set"});
  };
  snes->usesksp = PETSC_TRUE;
  snes->usesnpc = PETSC_FALSE;
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  return static_cast<PetscErrorCode>(0);
}

}  // namespace

void register_snes_types() {
  for (const char* type : {snes_type::anderson, snes_type::march, snes_type::composite})
    check(SNESRegister(type, create_own_snes));
}

bool has_own_type(SNES snes) {
  return has_type(snes, snes_type::anderson) || has_type(snes, snes_type::march) ||
         has_type(snes, snes_type::composite);
}

bool report_iterate(SNES snes, double norm, bool stepped) {
  const bool is_new = stepped || snes->norm < 0;
  if (stepped) ++snes->iter;
  snes->norm = norm;
  if (is_new) {
    check(SNESLogConvergenceHistory(snes, norm, 0));
    check(SNESMonitor(snes, snes->iter, norm));
  }
  check(snes->ops->converged(snes, snes->iter, 0, 0, norm, &snes->reason, snes->cnvP));
  if (snes->reason == SNES_CONVERGED_ITERATING && snes->iter >= snes->max_its)
    snes->reason = SNES_DIVERGED_MAX_IT;
  return snes->reason == SNES_CONVERGED_ITERATING;
}

void Iteration::run() {
  double norm = evaluate_norm(snes_, snes_->vec_sol, snes_->vec_func);
  begin();
  for (bool stepped = false; report_iterate(snes_, norm, stepped); stepped = true) {
    if (snes_->ops->update != nullptr) check(snes_->ops->update(snes_, snes_->iter));
    norm = advance(snes_->vec_sol, snes_->vec_func, norm);
    if (snes_->reason != SNES_CONVERGED_ITERATING) return;
  }
}

double evaluate_norm(SNES snes, Vec u, Vec f) {
  check(SNESComputeFunction(snes, u, f));
  return norm_of(f);
}

void hold_lagged_preconditioner(SNES snes) {
  if (get(SNESGetLagPreconditioner, snes) != 1)
    check(KSPSetReusePreconditioner(get(SNESGetKSP, snes), PETSC_TRUE));
}

bool gave_a_direction(KSP ksp) {
  const KSPConvergedReason reason = get(KSPGetConvergedReason, ksp);
  return reason != KSP_DIVERGED_PC_FAILED && reason != KSP_DIVERGED_NANORINF;
}

}  // namespace subcell
