#pragma once

#include <petscsnes.h>

#include <functional>
#include <string>

#include "solve/context.hpp"

// Subcell's own SNES types. All of them keep every iterate within the invariant set.

namespace subcell {

namespace snes_type {
inline constexpr const char* anderson = "bounded_anderson";
/// Only for steady solves: explicit steps in pseudo-time; and Anderson's method with others to fall back on.
inline constexpr const char* march = "bounded_march";
inline constexpr const char* composite = "bounded_composite";
}  // namespace snes_type

void register_snes_types();
bool has_own_type(SNES snes);
/// Whether it has one of those types, or is Newton's method, whose line search is projected.
inline bool keeps_bounds(SNES snes) { return has_own_type(snes) || has_type(snes, SNESNEWTONLS); }

/// What a SNES of those types does. Its owner attaches this to it.
struct SnesMethod {
  std::function<void()> solve;
  std::function<std::string()> description;  ///< for -snes_view
};

/// Tells a SNES the norm of the residual at an iterate, which a step has led to or a method starts from. That
/// calls its monitors and its convergence test. Returns whether to go on.
bool report_iterate(SNES snes, double norm, bool stepped);

/// A nonlinear iteration on the function of a SNES.
class Iteration {
 public:
  explicit Iteration(SNES snes) : snes_(snes) {}
  Iteration(const Iteration&) = delete;
  Iteration& operator=(const Iteration&) = delete;
  virtual ~Iteration() = default;

  /// Within SNESSolve: iterates from the solution so far, until the convergence test gives a reason.
  void run();

 protected:
  virtual void begin() = 0;
  /// Moves u one iteration on from a residual f of the given norm. Leaves the new residual in f, and returns
  /// its norm.
  virtual double advance(Vec u, Vec f, double norm) = 0;

  SNES snes_;
};

/// f = F(u), by SNESComputeFunction. Returns its norm.
double evaluate_norm(SNES snes, Vec u, Vec f);

/// Has a preconditioner that the SNES lags outlast the next Jacobian. That callback sets it up before the
/// SNES says whether to.
void hold_lagged_preconditioner(SNES snes);

/// False if the last solve gave nothing of use. One that merely ran out of iterations did.
bool gave_a_direction(KSP ksp);

}  // namespace subcell
