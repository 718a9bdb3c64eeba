#include "solve/implicit.hpp"

#include <string_view>

#include "base/options.hpp"
#include "base/vec.hpp"

namespace subcell {

/// PETSc's test, and one for a state so nearly steady that its residual is made of rounding errors.
PetscErrorCode Implicit::test_convergence(SNES snes, PetscInt iteration, PetscReal /*size*/,
                                          PetscReal /*step*/, PetscReal norm, SNESConvergedReason* reason,
                                          void* context) {
  return callback([&] {
    check(SNESConvergedDefault(snes, iteration, 0, 0, norm, reason, nullptr));
    if (*reason != SNES_CONVERGED_ITERATING) return;
    Implicit& self = *static_cast<Implicit*>(context);

    if (iteration == 0) self.rounding_ = self.rounding(snes);
    if (norm <= self.rounding_) *reason = SNES_CONVERGED_FNORM_ABS;
  });
}

/// The norm of the rounding errors in u / dt - r / m.
double Implicit::rounding(SNES snes) const {
  const Residual& residual = linearisation_.residual();
  const Space& space = residual.space();
  Vec u = nullptr;
  double dt = 0;
  check(SNESGetSolution(snes, &u));
  check(TSGetTimeStep(ts_, &dt));
  const ReadView values(u);
  double squares = 0;
  for (int i = 0; i < space.owned(); ++i)
    squares += std::pow((1 / dt + residual.stiffness().rate(i, 1) / space.lumped_mass()[i]) * values[i], 2);
  return 1e-15 * std::sqrt(reduce(space.comm(), squares, MPI_SUM));
}

Implicit::Implicit(TS ts, Residual& residual, Vec solution) : ts_(ts), linearisation_(residual, solution) {
  TSType type = nullptr;
  SNES snes = nullptr;
  check(TSGetType(ts, &type));
  check(TSGetSNES(ts, &snes));
  // The stages of other methods may lie outside the invariant set.
  linearisation_.projects = std::string_view(type) == TSBEULER;
  linearisation_.scale = duplicate(solution);
  check(VecSet(linearisation_.scale, 1));
  std::copy_n(residual.space().lumped_mass().begin(), residual.space().owned(),
              WriteView(linearisation_.scale).data());
  check(VecReciprocal(linearisation_.scale));

  const auto jacobian = [](TS, PetscReal t, Vec u, Vec, PetscReal shift, Mat a, Mat, void* context) {
    return callback([&] { static_cast<Linearisation*>(context)->move_to(t, u, shift, a); });
  };
  check(TSSetIJacobian(ts, linearisation_.exact(), linearisation_.approximate(), jacobian, &linearisation_));
  // A step whose solve fails is tried again, shorter.
  if (!has_option("-ts_max_snes_failures")) check(TSSetMaxSNESFailures(ts, 20));
  // Rosenbrock methods solve linear systems only, with the SNES that they have set up.
  if (std::string_view(type) == TSROSW) return;
  if (options_ask_for_newton())
    newton_.emplace(snes, linearisation_);
  else
    anderson_.emplace(snes, linearisation_).settings.blend = {0.4, 0};
  check(SNESSetTolerances(snes, 0, 1e-8, 0, newton_ ? 100 : 1000, std::numeric_limits<PetscInt>::max()));
  check(SNESSetConvergenceTest(snes, test_convergence, this, nullptr));
  check(SNESSetFromOptions(snes));
}

}  // namespace subcell
