#pragma once

#include <petscsnes.h>

namespace subcell {

/// A nonlinear iteration that a SNES runs as a type of its own, with its monitors, tests and limits.
class Iteration {
 public:
  Iteration() = default;
  Iteration(const Iteration&) = delete;
  Iteration& operator=(const Iteration&) = delete;
  virtual ~Iteration() = default;

  /// Makes this the method of `snes`, which it must outlive.
  void install(SNES snes, const char* type);

 protected:
  /// Takes u one iteration on, given f = F(u), which it may overwrite. `number` counts from 0 in each solve.
  /// Returns false if a linear solve broke down.
  virtual bool step(SNES snes, PetscInt number, Vec u, Vec f, double norm) = 0;
  /// Solves with the KSP of `snes`, and counts its iterations. Returns false if it broke down.
  static bool solve_linear(SNES snes, Vec b, Vec x);

 private:
  void run(SNES snes);
};

/// False if the last solve gave nothing of use. One that merely ran out of iterations did.
bool gave_a_direction(KSP ksp);

}  // namespace subcell
