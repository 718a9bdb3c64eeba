#include "solve/transient/stiffness.hpp"

#include "solve/transient/integrator.hpp"
#include "solve/transient/step_control.hpp"

namespace subcell {
namespace {

/// Implicit steps cost about this many times as much as explicit ones that the flow alone limits.
constexpr double worthwhile = 3;

}  // namespace

bool is_stiff(Operator& op, const Guarantee& guarantee, const TimeSettings& settings, double end_time) {
  const bool diffuses = has_diffusion(op.problem());
  if (op.scheme().as_printed && !diffuses) return false;
  // With no flow, only an implicit step gives the limiter a rate by which to pass the consistent mass.
  if (!has_flow(op.problem())) return true;
  if (!diffuses && !op.has_local_terms()) return false;
  const double stretch = settings.step ? 0 : op.scheme().least_stretch;
  // Steps are compared by their numbers, over the whole run.
  std::array<double, 2> frequencies{};
  double shortest = infinity;
  const int samples = op.rates_vary() ? 7 : 1;
  for (int k = 0; k < samples; ++k) {
    const CflCondition& cfl = op.cfl(guarantee.at(end_time * std::fmod(0.381966 * k, 1)));
    const double step = euler_steps * reduce(op.space().comm(), cfl.step_limit(stretch), MPI_MIN);
    const double of_flow = euler_steps * reduce(op.space().comm(), cfl.flow_step_limit(stretch), MPI_MIN);
    frequencies = {frequencies[0] + 1 / step / samples, frequencies[1] + 1 / of_flow / samples};
    shortest = std::min(shortest, step);
  }
  if (settings.step) return *settings.step > shortest && (diffuses || frequencies[0] > 2 * frequencies[1]);
  return frequencies[0] > worthwhile * std::max(frequencies[1], fewest_steps / end_time);
}

}  // namespace subcell
