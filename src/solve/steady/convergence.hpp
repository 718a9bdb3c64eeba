#pragma once

#include <petscsnes.h>

#include <functional>

#include "base/petsc.hpp"
#include "solve/settings.hpp"

namespace subcell {

/// Why a steady solve, or one attempt in it, ended.
enum class SteadyEnd {
  converged,
  stalled,
  iteration_limit,  ///< -snes_max_it, -snes_max_funcs or -ts_max_steps
  stopped,          ///< on request
  not_finite,
  rounding,  ///< the residual is made of rounding errors, and the error in u is too large or unknown
};

/// An attempt has stalled when `window` iterations in a row have not cut the residual by
/// `required_reduction`.
struct StallTest {
  long window = 0;
  double required_reduction = 1.5;
};

/// Follows a steady solve through its attempts: it keeps the best iterate, and says when an attempt is over.
class ConvergenceMonitor {
 public:
  explicit ConvergenceMonitor(Vec like);

  double tolerance = 0;  ///< on the norm of the residual
  long most_iterations = 0;
  /// Called on all ranks after each iteration. The solve stops if it returns false, which it must on all or
  /// none.
  std::function<bool(long iteration, double norm)> after_iteration;

  /// Once the residual has met the tolerance, each iterate must pass this test too, by giving at most 1. Its
  /// norm then counts as at least the tolerance times that. Collective.
  std::function<double(Vec u)> excess;
  bool residual_met() const { return residual_met_; }

  /// Forgets all iterates but this one.
  void reset(Vec u, double norm);
  void begin_attempt(const StallTest& test);
  /// Notes an iterate, and returns whether to go on. An attempt's first is the one that it starts from.
  bool observe(Vec u, double norm);

  SteadyEnd end() const { return end_; }
  long iterations() const { return iterations_; }
  Vec best() const { return best_; }
  double best_norm() const { return best_norm_; }
  double last_norm() const { return last_norm_; }

 private:
  bool progresses(double norm);

  Handle<Vec> best_;
  double best_norm_ = 0;
  bool residual_met_ = false;
  long iterations_ = 0;
  StallTest test_;
  bool started_ = false;
  double last_norm_ = 0;
  /// The norm when it last fell by the required reduction, and that iteration.
  double norm_mark_ = 0;
  long marked_at_ = 0;
  SteadyEnd end_ = SteadyEnd::stalled;
};

}  // namespace subcell
