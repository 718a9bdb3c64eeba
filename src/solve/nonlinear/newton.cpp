#include "solve/nonlinear/newton.hpp"

#include <petsc/private/linesearchimpl.h>

#include <algorithm>

#include "base/vec.hpp"

namespace subcell {
namespace {

constexpr double least_blend = 0.2;  // of the preconditioner, whose incomplete factors must be stable
constexpr double diagonal_per_weight = 0.1;
constexpr Range weights{0.003, 0.8};
/// A step this short may raise the residual by this factor, which gets it past a kink.
constexpr double shortest_step = 0.25;
constexpr double uphill = 1.1;
constexpr int most_halvings = 10;
/// The kinks spoil a more exact step.
constexpr double linear_tolerance = 0.1;
constexpr PetscInt most_linear_iterations = 30;

}  // namespace

PetscErrorCode Newton::create_line_search(SNESLineSearch search) {
  search->ops->apply = [](SNESLineSearch line) {
    return callback([&] { attached<Newton>(line->snes).search(line); });
  };
  search->ops->view = [](SNESLineSearch, PetscViewer viewer) {
    return view_lines(viewer, {"halves the step, and projects it onto the invariant set"});
  };
  return static_cast<PetscErrorCode>(0);
}

Newton::Newton(SNES snes, Linearisation& linearisation)
    : snes_(Handle<SNES>::share(snes)),
      attachment_(snes, this),
      linearisation_(linearisation),
      mixed_(linearisation.state(), [this](Vec x, Vec y) { multiply(x, y); }),
      scratch_(duplicate(linearisation.state())) {
  check(SNESLineSearchRegister(line_search, create_line_search));
  check(SNESLineSearchSetType(get(SNESGetLineSearch, snes), line_search));
  // PETSc's own line searches are projected too.
  const auto project = [](SNESLineSearch, Vec, Vec, Vec w, PetscBool*, PetscBool* changed, void* context) {
    *changed = PETSC_TRUE;
    return callback([&] { static_cast<Linearisation*>(context)->project(w); });
  };
  check(SNESLineSearchSetPostCheck(get(SNESGetLineSearch, snes), project, &linearisation));
  check(SNESSetUpdate(snes, [](SNES solver, PetscInt number) {
    return callback([&] { attached<Newton>(solver).before_iteration(number); });
  }));
  check(SNESSetMaxLinearSolveFailures(snes, no_limit));
  check(SNESSetLagJacobian(snes, 1));
  check(SNESSetJacobian(snes, linearisation.exact(), linearisation.approximate(), nullptr, nullptr));
  check(
      KSPSetTolerances(get(SNESGetKSP, snes), linear_tolerance, tiny, PETSC_DEFAULT, most_linear_iterations));
  require_krylov_method();
}

Newton::~Newton() {
  KSP ksp = nullptr;
  static_cast<void>(SNESSetUpdate(snes_, nullptr));
  if (SNESGetKSP(snes_, &ksp) == 0) static_cast<void>(KSPSetPreSolve(ksp, nullptr, nullptr));
}

void Newton::require_krylov_method() const {
  KSP ksp = get(SNESGetKSP, snes_);
  if (get(PCGetType, get(KSPGetPC, ksp)) == nullptr || is_compact(ksp))
    linearisation_.prefer_preconditioner(ksp);
  if (!has_type(ksp, KSPPREONLY)) return;
  check(KSPSetType(ksp, KSPGMRES));
  check(KSPSetPCSide(ksp, PC_RIGHT));
}

double Newton::last_length() const { return get(SNESLineSearchGetLambda, get(SNESGetLineSearch, snes_)); }

Mat Newton::step_matrix() const { return weight_ < least_blend ? mixed_ : linearisation_.approximate(); }

void Newton::before_iteration(PetscInt number) {
  hold_lagged_preconditioner(snes_);
  weight_ = number == 0
                ? first_weight
                : std::clamp(regularisation_factor(last_length()) * weight_, weights.low, weights.high);
  const double blend = std::max(weight_, least_blend);
  linearisation_.blend = {blend, diagonal_per_weight * blend};

  Mat a = nullptr;
  Mat p = nullptr;
  check(SNESGetJacobian(snes_, &a, &p, nullptr, nullptr));
  if (p != linearisation_.approximate()) return;  // with -snes_mf there is no P
  if (jacobian_ == nullptr) jacobian_ = Handle<Mat>::share(a);
  // A KSP has one hook before its solve. If Eisenstat and Walker's tolerances need it, SNES gets the step's
  // matrix.
  if (get(SNESKSPGetUseEW, snes_) == PETSC_TRUE) {
    check(MatAssemblyBegin(jacobian_, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(jacobian_, MAT_FINAL_ASSEMBLY));
    return check(SNESSetJacobian(snes_, step_matrix(), p, nullptr, nullptr));
  }
  const auto swap_matrix = [](KSP ksp, Vec, Vec, void* context) {
    const Newton& self = *static_cast<Newton*>(context);
    return KSPSetOperators(ksp, self.step_matrix(), self.linearisation_.approximate());
  };
  check(KSPSetPreSolve(get(SNESGetKSP, snes_), swap_matrix, this));
}

void Newton::multiply(Vec x, Vec y) {
  const double s = weight_ / linearisation_.blend.low_order;
  check(MatMult(jacobian_, x, y));
  check(MatMult(linearisation_.approximate(), x, scratch_));
  check(VecAXPBY(y, s, 1 - s, scratch_));
}

void Newton::search(SNESLineSearch line) {
  const double before = line->fnorm;
  check(VecCopy(line->vec_sol, scratch_));
  for (int halvings = 0; halvings <= most_halvings; ++halvings) {
    line->lambda = std::exp2(-halvings);
    check(VecWAXPY(line->vec_sol, -line->lambda, line->vec_update, scratch_));
    linearisation_.project(line->vec_sol);
    line->fnorm = evaluate_norm(snes_, line->vec_sol, line->vec_func);
    if (line->fnorm < std::max(before, enough)) break;
    if (line->lambda <= shortest_step && line->fnorm < uphill * before) break;
  }
  line->xnorm = line->ynorm = 0;
}

}  // namespace subcell
