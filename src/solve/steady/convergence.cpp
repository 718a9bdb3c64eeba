#include "solve/steady/convergence.hpp"

#include <cmath>

#include "base/vec.hpp"

namespace subcell {
namespace {

/// The geometric mean of the entries' sizes, each taken to be at least `least`.
double typical_entry(Vec residual, double least) {
  const PetscInt size = get(VecGetLocalSize, residual);
  const ReadView entries(residual);
  double exponents = 0;
  for (PetscInt i = 0; i < size; ++i) exponents += std::logb(std::abs(entries[i]) + least);
  return std::exp2(reduce(PetscObjectComm(reinterpret_cast<PetscObject>(residual)), exponents, MPI_SUM) /
                   get(VecGetSize, residual));
}

}  // namespace

ConvergenceMonitor::ConvergenceMonitor(Vec like) : best_(duplicate(like)) {}

void ConvergenceMonitor::reset(Vec u, double norm) {
  check(VecCopy(u, best_));
  best_norm_ = norm;
  iterations_ = 0;
  residual_met_ = false;
}

void ConvergenceMonitor::begin_attempt(const StallTest& test) {
  test_ = test;
  if (iterations_ >= test.deadline) test_.deadline = no_limit;
  started_ = false;
  history_.clear();
  norm_mark_ = entry_mark_ = infinity;
  marked_at_ = iterations_;
  end_ = SteadyEnd::stalled;
}

bool ConvergenceMonitor::on_course() const {
  constexpr long window = 40;  // two of Anderson's restarts, over which the rate is steady
  constexpr long lead = 70;    // before that, fronts are still on their way through the mesh
  if (iterations_ < test_.deadline - lead || std::ssize(history_) <= window) return true;
  const double rate = std::log(best_norm_ / history_[history_.size() - 1 - window]) / window;
  return best_norm_ * std::exp(rate * static_cast<double>(test_.deadline - iterations_)) <= tolerance;
}

bool ConvergenceMonitor::progresses(Vec residual, double norm) {
  constexpr double diverged = 1e8;
  if (!std::isfinite(norm) || norm > diverged * norm_mark_) return false;
  const auto passes = [&](double value, double& mark) {
    if (value >= mark / test_.required_reduction) return;
    mark = value;
    marked_at_ = iterations_;
  };
  passes(norm, norm_mark_);
  // The typical entry is dearer, and needed only when the norm rests.
  const long resting = iterations_ - marked_at_;
  if (!residual_met_ && resting > 0 && resting % std::max(test_.window / 4, 1L) == 0)
    passes(typical_entry(residual, 1e-14 * norm_mark_), entry_mark_);
  return iterations_ - marked_at_ < test_.window;
}

bool ConvergenceMonitor::observe(Vec u, Vec residual, double norm) {
  const bool stepped = std::exchange(started_, true);
  if (stepped) ++iterations_;
  const double of_residual = norm;
  if (norm <= tolerance && !std::exchange(residual_met_, true)) {
    best_norm_ = norm_mark_ = infinity;
    history_.clear();
  }
  if (residual_met_ && std::isfinite(norm)) norm = std::max(tolerance * excess(u), norm);
  last_norm_ = norm;
  if (norm < best_norm_) {
    check(VecCopy(u, best_));
    best_norm_ = norm;
  }
  history_.push_back(best_norm_);
  const bool wanted = !stepped || !after_iteration || after_iteration(iterations_, of_residual);
  if (norm <= tolerance)
    end_ = SteadyEnd::converged;
  else if (!wanted)
    end_ = SteadyEnd::stopped;
  else if (iterations_ >= most_iterations)
    end_ = SteadyEnd::iteration_limit;
  else
    return on_course() && progresses(residual, norm);
  return false;
}

}  // namespace subcell
