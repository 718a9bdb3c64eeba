#pragma once

#include <petscsnes.h>

#include "base/petsc.hpp"

namespace subcell {

/// A nonlinear iteration that takes the place of the line search in one of PETSc's own SNES types. That type
/// finds a direction, and keeps the monitors, tests, limits and counts.
class Iteration {
 public:
  Iteration(const Iteration&) = delete;
  Iteration& operator=(const Iteration&) = delete;
  virtual ~Iteration() = default;

  /// Whether one of these is the method of `snes`, and no other type has taken its place. Only they keep the
  /// iterates in bounds.
  static bool runs(SNES snes);

 protected:
  /// Makes this the method of `snes`, which it must outlive. With a `name` of its own, -snes_view shows that,
  /// and -snes_linesearch_* cannot replace it.
  Iteration(SNES snes, SNESType type, const char* name = nullptr);

  /// Comes before the direction is found. `number` counts from 0 in each solve.
  virtual void prepare(PetscInt number) = 0;
  /// Takes u one iteration on from a residual f of the given norm. Leaves the new residual in f, and returns
  /// its norm.
  virtual double advance(Vec u, Vec f, Vec direction, double norm) = 0;

  /// f = F(u). Returns its norm.
  double evaluate(Vec u, Vec f) const;

  SNES snes_;

 private:
  const char* type_;
};

/// False if the last solve gave nothing of use. One that merely ran out of iterations did.
bool gave_a_direction(KSP ksp);

}  // namespace subcell
