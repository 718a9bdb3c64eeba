#pragma once

#include <petscsnes.h>

#include <functional>
#include <vector>

#include "base/petsc.hpp"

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

/// Follows a steady solve through its attempts: it keeps the best iterate, and says when an attempt is over.
class Watch {
 public:
  explicit Watch(Vec like);

  double tolerance = 0;  ///< on the norm of the residual
  long most_iterations = 0;
  /// Called on all ranks after each iteration. The solve stops if it returns false, which it must on all or
  /// none.
  std::function<bool(long iteration, double norm)> monitor;

  /// Once the residual has met the tolerance, each iterate must pass this test too, by giving at most 1. Its
  /// norm then counts as at least the tolerance times that. Collective.
  std::function<double(Vec u)> excess;
  bool residual_met() const { return residual_met_; }

  /// Forgets all iterates but this one.
  void reset(Vec u, double norm);
  /// The attempt that begins has stalled once this many iterations in a row have cut neither the norm of its
  /// residual nor its typical entry by `factor`. The second shows a solve that converges from the inflow
  /// downstream, while the largest entries stay where it has yet to come.
  /// From well before iteration `due` on, it also ends if at its recent rate it would not converge by then.
  void begin_attempt(long patience, double factor, long due);
  /// Notes an iterate: the result of an iteration if `stepped`, or else the attempt's first. Returns whether
  /// to go on.
  bool observe(Vec u, Vec residual, double norm, bool stepped);

  SteadyEnd end() const { return end_; }
  long iterations() const { return iterations_; }
  Vec best() const { return best_; }
  double best_norm() const { return best_norm_; }
  double last_norm() const { return last_norm_; }

 private:
  bool on_course() const;
  bool progresses(Vec residual, double norm);

  Handle<Vec> best_;
  double best_norm_ = 0;
  bool residual_met_ = false;
  long iterations_ = 0;
  long patience_ = 0;
  long due_ = 0;
  std::vector<double> history_;  ///< the best norm after each iteration of the attempt
  double factor_ = 1;
  double last_norm_ = 0;
  double norm_mark_ = 0;
  double entry_mark_ = 0;
  long marked_at_ = 0;
  SteadyEnd end_ = SteadyEnd::stalled;
};

}  // namespace subcell
