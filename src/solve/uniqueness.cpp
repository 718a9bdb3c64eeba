#include "solve/uniqueness.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "solve/streamlines.hpp"
#include "subcell/error.hpp"

namespace subcell {

void require_unique_steady_state(const Residual& residual) {
  constexpr const char* advice =
      "Add a -reaction, or step in time; -steady_check_uniqueness 0 takes the state that numerical diffusion "
      "picks";
  const Space& space = residual.space();
  const Coefficients& coefficients = residual.coefficients();
  const std::vector<double>& decay = coefficients.decay;
  const bool decays = std::any_of(decay.begin(), decay.end(), [](double rate) { return rate != 0; });
  const Range inflow = residual.boundary().data_range();
  if (reduce(space.comm(), decays || inflow.low <= inflow.high ? 1 : 0, MPI_MAX) == 0)
    throw InputError(
        fmt::format("there is no unique steady state: nothing flows in, so the flow is at rest or has closed "
                    "streamlines, and there is no reaction. {}",
                    advice));
  if (residual.law().flux != nullptr) return;
  if (const std::optional<Point> point = find_closed_streamline(space, coefficients))
    throw InputError(
        fmt::format("there is no unique steady state: the flow has closed streamlines with no reaction, as "
                    "through ({:.3g}). {}",
                    fmt::join(point->begin(), point->begin() + space.mesh().dimension, ", "), advice));
}

}  // namespace subcell
