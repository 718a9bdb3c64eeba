#include "solve/newton.hpp"

#include <petsc/private/kspimpl.h>

#include <algorithm>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "solve/context.hpp"
#include "solve/flow_order.hpp"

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

bool options_ask_for_newton() {
  return has_option("-snes_type") || has_option("-snes_mf_operator") || has_option("-snes_mf");
}

Newton::Newton(SNES snes, Linearisation& linearisation)
    : snes_(snes),
      linearisation_(linearisation),
      shifted_(linearisation.state(), [this](Vec x, Vec y) { multiply(x, y); }),
      scratch_(duplicate(linearisation.state())) {
  check(SNESSetType(snes, SNESNEWTONLS));
  check(SNESSetMaxLinearSolveFailures(snes, std::numeric_limits<PetscInt>::max()));
  attach(snes, this);
  check(SNESSetUpdate(snes, [](SNES solver, PetscInt iteration) {
    return callback([&] { attached<Newton>(solver).before_jacobian(iteration); });
  }));

  SNESLineSearch line = nullptr;
  check(SNESGetLineSearch(snes, &line));
  check(SNESLineSearchSetType(line, SNESLINESEARCHSHELL));
  const auto search_line = [](SNESLineSearch l, void* self) {
    return callback([&] { static_cast<Newton*>(self)->search(l); });
  };
  check(SNESLineSearchShellSetUserFunc(line, search_line, this));
  const auto project = [](SNESLineSearch, Vec, Vec, Vec w, PetscBool*, PetscBool* changed, void* self) {
    *changed = PETSC_TRUE;
    return callback([&] { static_cast<Newton*>(self)->linearisation_.project(w); });
  };
  check(SNESLineSearchSetPostCheck(line, project, this));

  KSP ksp = nullptr;
  check(SNESGetKSP(snes, &ksp));
  check(KSPSetTolerances(ksp, 0.1, PETSC_DEFAULT, PETSC_DEFAULT, 30));
  if (!has_option("-ksp_type")) check(KSPSetPCSide(ksp, PC_RIGHT));
  prefer_flow_ordered_ilu(ksp);
  const auto before = [](KSP solver, Vec b, Vec x, void* self) {
    return callback([&] { static_cast<Newton*>(self)->before_linear_solve(solver, b, x); });
  };
  inner_hook_ = ksp->presolve;
  inner_context_ = ksp->prectx;
  check(KSPSetPreSolve(ksp, before, this));
}

double Newton::last_length() const {
  SNESLineSearch line = nullptr;
  double length = 1;
  check(SNESGetLineSearch(snes_, &line));
  check(SNESLineSearchGetLambda(line, &length));
  return length;
}

void Newton::before_jacobian(PetscInt iteration) {
  share_ = iteration == 0
               ? first_share
               : std::clamp(regularisation_factor(last_length()) * share_, least_share, largest_share);
  const double blend = std::max(share_, least_blend);
  linearisation_.blend = {blend, diagonal_per_share * blend};
}

void Newton::before_linear_solve(KSP ksp, Vec b, Vec x) {
  if (inner_hook_ != nullptr) check(inner_hook_(ksp, b, x, inner_context_));
  Mat p = nullptr;
  check(KSPGetOperators(ksp, nullptr, &p));
  // With -snes_mf there is no P.
  if (p != linearisation_.approximate()) return;
  check(KSPSetOperators(ksp, share_ < least_blend ? shifted_ : p, p));
  set_up_blocks(ksp);
}

void Newton::multiply(Vec x, Vec y) {
  Mat a = nullptr;
  check(SNESGetJacobian(snes_, &a, nullptr, nullptr, nullptr));
  const double s = share_ / linearisation_.blend.low_order;
  check(MatMult(a, x, y));
  check(MatMult(linearisation_.approximate(), x, scratch_));
  check(VecAXPBY(y, s, 1 - s, scratch_));
}

void Newton::search(SNESLineSearch line) {
  Vec u = nullptr;
  Vec f = nullptr;
  Vec step = nullptr;
  double before = 0;
  check(SNESLineSearchGetVecs(line, &u, &f, &step, nullptr, nullptr));
  check(SNESLineSearchGetNorms(line, nullptr, &before, nullptr));
  check(VecCopy(u, scratch_));
  for (int halvings = 0;; ++halvings) {
    const double length = std::exp2(-halvings);
    check(VecWAXPY(u, -length, step, scratch_));
    linearisation_.project(u);
    check(SNESComputeFunction(snes_, u, f));
    double after = 0;
    check(VecNorm(f, NORM_2, &after));
    check(SNESLineSearchSetLambda(line, length));
    if (after < before || (length <= shortest_step && after < uphill * before) || halvings == 10) break;
  }
  check(SNESLineSearchComputeNorms(line));
}

}  // namespace subcell
