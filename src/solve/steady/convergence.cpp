#include "solve/steady/convergence.hpp"

#include <cmath>

#include "base/vec.hpp"

namespace subcell {

ConvergenceMonitor::ConvergenceMonitor(Vec like) : best_(duplicate(like)) {}

void ConvergenceMonitor::reset(Vec u, double norm) {
  check(VecCopy(u, best_));
  best_norm_ = norm;
  iterations_ = 0;
  residual_met_ = false;
}

void ConvergenceMonitor::begin_attempt(const StallTest& test) {
  test_ = test;
  started_ = false;
  norm_mark_ = infinity;
  marked_at_ = iterations_;
  end_ = SteadyEnd::stalled;
}

bool ConvergenceMonitor::progresses(double norm) {
  constexpr double diverged = 1e8;
  if (!std::isfinite(norm) || norm > diverged * norm_mark_) return false;
  if (norm < norm_mark_ / test_.required_reduction) {
    norm_mark_ = norm;
    marked_at_ = iterations_;
  }
  return iterations_ - marked_at_ < test_.window;
}

bool ConvergenceMonitor::observe(Vec u, double norm) {
  const bool stepped = std::exchange(started_, true);
  if (stepped) ++iterations_;
  const double of_residual = norm;
  if (norm <= tolerance && !std::exchange(residual_met_, true)) best_norm_ = norm_mark_ = infinity;
  if (residual_met_ && std::isfinite(norm)) norm = std::max(tolerance * excess(u), norm);
  last_norm_ = norm;
  if (norm < best_norm_) {
    check(VecCopy(u, best_));
    best_norm_ = norm;
  }
  const bool wanted = !stepped || !after_iteration || after_iteration(iterations_, of_residual);
  if (norm <= tolerance)
    end_ = SteadyEnd::converged;
  else if (!wanted)
    end_ = SteadyEnd::stopped;
  else if (iterations_ >= most_iterations)
    end_ = SteadyEnd::iteration_limit;
  else
    return progresses(norm);
  return false;
}

}  // namespace subcell
