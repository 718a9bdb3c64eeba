#include "solve/iteration.hpp"

#include "base/vec.hpp"
#include "solve/context.hpp"
#include "solve/settings.hpp"

namespace subcell {

Iteration::Iteration(SNES snes, SNESType type, const char* name)
    : snes_(snes), type_(name != nullptr ? name : type) {
  check(SNESSetType(snes, type));
  check(SNESSetMaxLinearSolveFailures(snes, no_limit));
  attach(snes, this);
  check(SNESSetUpdate(snes, [](SNES solver, PetscInt number) {
    return callback([&] {
      // The Jacobian's callback factors before SNES says whether to lag, so the factors must wait for that.
      if (get(SNESGetLagPreconditioner, solver) != 1)
        check(KSPSetReusePreconditioner(get(SNESGetKSP, solver), PETSC_TRUE));
      attached<Iteration>(solver).prepare(number);
    });
  }));

  SNESLineSearch search = get(SNESGetLineSearch, snes);
  check(SNESLineSearchSetType(search, SNESLINESEARCHSHELL));
  const auto apply = [](SNESLineSearch line, void* self) {
    return callback([&] {
      Vec u = nullptr;
      Vec f = nullptr;
      Vec direction = nullptr;
      double norm = 0;
      check(SNESLineSearchGetVecs(line, &u, &f, &direction, nullptr, nullptr));
      check(SNESLineSearchGetNorms(line, nullptr, &norm, nullptr));
      check(
          SNESLineSearchSetNorms(line, 0, static_cast<Iteration*>(self)->advance(u, f, direction, norm), 0));
    });
  };
#if PETSC_VERSION_GE(3, 21, 0)
  check(SNESLineSearchShellSetApply(search, apply, this));
#else
  check(SNESLineSearchShellSetUserFunc(search, apply, this));
#endif
  if (name == nullptr) return;
  check(PetscObjectChangeTypeName(reinterpret_cast<PetscObject>(snes), name));
  check(SNESLineSearchAppendOptionsPrefix(search, "unused_"));
}

bool Iteration::runs(SNES snes) { return has_type(snes, attached<Iteration>(snes).type_); }

double Iteration::evaluate(Vec u, Vec f) const {
  check(SNESComputeFunction(snes_, u, f));
  return norm_of(f);
}

bool gave_a_direction(KSP ksp) {
  const KSPConvergedReason reason = get(KSPGetConvergedReason, ksp);
  return reason != KSP_DIVERGED_PC_FAILED && reason != KSP_DIVERGED_NANORINF;
}

}  // namespace subcell
