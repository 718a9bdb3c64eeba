#include "solve/newton.hpp"

#include <algorithm>

#include "base/vec.hpp"

namespace subcell {
namespace {

constexpr double least_blend = 0.2;  // of the preconditioner, whose incomplete factors must be stable
constexpr double diagonal_per_share = 0.1;
constexpr double least_share = 0.003;
constexpr double largest_share = 0.8;
/// A step this short may raise the residual by this factor.
constexpr double shortest_step = 0.25;
constexpr double uphill = 1.1;

}  // namespace

Newton::Newton(SNES snes, Linearisation& linearisation)
    : Iteration(snes, SNESNEWTONLS),
      linearisation_(linearisation),
      mixed_(linearisation.state(), [this](Vec x, Vec y) { multiply(x, y); }),
      scratch_(duplicate(linearisation.state())) {
  const auto project = [](SNESLineSearch, Vec, Vec, Vec w, PetscBool*, PetscBool* changed, void* self) {
    *changed = PETSC_TRUE;
    return callback([&] { static_cast<Newton*>(self)->linearisation_.project(w); });
  };
  check(SNESLineSearchSetPostCheck(get(SNESGetLineSearch, snes), project, this));

  KSP ksp = get(SNESGetKSP, snes);
  check(KSPSetTolerances(ksp, 0.1, tiny, PETSC_DEFAULT, 30));
  if (!linearisation.settings().own_krylov_method) check(KSPSetPCSide(ksp, PC_RIGHT));
  linearisation.prefer_preconditioner(ksp);
}

double Newton::last_length() const { return get(SNESLineSearchGetLambda, get(SNESGetLineSearch, snes_)); }

Mat Newton::step_matrix() const { return share_ < least_blend ? mixed_ : linearisation_.approximate(); }

void Newton::prepare(PetscInt number) {
  share_ = number == 0
               ? first_share
               : std::clamp(regularisation_factor(last_length()) * share_, least_share, largest_share);
  const double blend = std::max(share_, least_blend);
  linearisation_.blend = {blend, diagonal_per_share * blend};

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
  const double s = share_ / linearisation_.blend.low_order;
  check(MatMult(jacobian_, x, y));
  check(MatMult(linearisation_.approximate(), x, scratch_));
  check(VecAXPBY(y, s, 1 - s, scratch_));
}

double Newton::advance(Vec u, Vec f, Vec step, double norm) {
  check(VecCopy(u, scratch_));
  for (int halvings = 0;; ++halvings) {
    const double length = std::exp2(-halvings);
    check(VecWAXPY(u, -length, step, scratch_));
    linearisation_.project(u);
    const double after = evaluate(u, f);
    check(SNESLineSearchSetLambda(get(SNESGetLineSearch, snes_), length));
    if (after < std::max(norm, enough) || (length <= shortest_step && after < uphill * norm) ||
        halvings == 10)
      return after;
  }
}

}  // namespace subcell
