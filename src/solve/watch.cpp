#include "solve/watch.hpp"

#include <cmath>

#include "base/vec.hpp"

namespace subcell {

Watch::Watch(Vec like) : best_(duplicate(like)) {}

void Watch::reset(Vec u, double norm) {
  check(VecCopy(u, best_));
  best_norm_ = norm;
  iterations_ = 0;
}

void Watch::begin_attempt(long patience) {
  patience_ = patience;
  mark_ = std::numeric_limits<double>::infinity();
  marked_at_ = iterations_;
  end_ = SteadyEnd::stalled;
}

bool Watch::observe(Vec u, double norm, bool stepped) {
  if (stepped) ++iterations_;
  if (norm < best_norm_) {
    check(VecCopy(u, best_));
    best_norm_ = norm;
  }
  if (norm < 2 * mark_ / 3) {
    mark_ = norm;
    marked_at_ = iterations_;
  }
  const bool wanted = !stepped || !monitor || monitor(iterations_, norm);
  if (norm <= tolerance)
    end_ = SteadyEnd::converged;
  else if (!wanted)
    end_ = SteadyEnd::stopped;
  else if (iterations_ >= most_iterations)
    end_ = SteadyEnd::iteration_limit;
  else
    return std::isfinite(norm) && norm < 1e8 * mark_ && iterations_ - marked_at_ < patience_;
  return false;
}

}  // namespace subcell
