#include "app/uniqueness.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "flow/streamlines.hpp"
#include "subcell/error.hpp"

namespace subcell {

void require_unique_steady_state(Operator& op, const Guarantee& guarantee) {
  constexpr const char* advice =
      "Add a -reaction, or step in time; -steady_check_uniqueness 0 takes the state that numerical diffusion "
      "picks";
  const Space& space = op.space();
  const Coefficients& coefficients = op.coefficients(0);
  const std::vector<double>& decay = coefficients.decay;
  const bool decays = std::any_of(decay.begin(), decay.end(), [](double rate) { return rate != 0; });
  const Range inflow = guarantee.inflow();
  if (!on_any_rank(space.comm(), decays) && inflow.low > inflow.high)
    throw InputError(
        fmt::format("there is no unique steady state: nothing flows in, so the flow is at rest or has closed "
                    "streamlines, and there is no reaction. {}",
                    advice));
  if (!op.equation().linear()) return;
  if (const std::optional<Point> point = find_closed_streamline(
          space, coefficients.flow, coefficients.reaction, !op.problem().velocity_field.empty()))
    throw InputError(
        fmt::format("there is no unique steady state: the flow has closed streamlines with no reaction, as "
                    "through ({:.3g}). {}",
                    fmt::join(point->begin(), point->begin() + space.mesh().dimension, ", "), advice));
}

}  // namespace subcell
