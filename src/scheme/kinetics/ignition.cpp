#include "scheme/kinetics/ignition.hpp"

namespace subcell {
namespace {

std::pair<Pack, Pack> extremes_of(const Packs& values) {
  std::pair ends{values.front(), values.front()};
  for (const Pack& value : values) ends = {min(value, ends.first), max(value, ends.second)};
  return ends;
}

}  // namespace

Ignition::Ignition(const CellData& data, int batch, const Pack* determinant, Pack steepest_rise, Range set)
    : determinant_(determinant), width_(set.high - set.low) {
  if (!data.flow.speed || !std::isfinite(width_)) return;
  // Where diffusion dominates, fronts do move against the flow, and nothing is thickened.
  const Pack diffusion = 1 + 1 / (data.peclet(batch) + 1e-50);
  const Pack speed = data.flow.speed[batch][0];
  carried_ = speed > 1e-90 ? data.ref.degree * speed * diffusion * diffusion : splat(1e100);
  growth_ = largest(steepest_rise * determinant[0] / carried_);
}

Packs Ignition::thicken(const Packs& coefficients, const SampleSource& sample, const Packs& u,
                        Packs& s) const {
  const auto [low, high] = extremes_of(coefficients);
  constexpr double relative_step = 1e-6;  // of the finite difference for ds/du
  const double increment = relative_step * width_;
  Packs origin(u.size());
  Packs further(u.size());
  for (std::size_t q = 0; q < u.size(); ++q) {
    origin[q] = s[q] > 0 ? low : high;
    further[q] = s[q] > 0 ? low + increment : high - increment;
  }
  Packs at_origin(u.size());
  Packs at_further(u.size());
  sample(origin, at_origin);
  sample(further, at_further);

  Packs slopes(u.size());
  for (std::size_t q = 0; q < u.size(); ++q) {
    const Pack sign = s[q] > 0 ? splat(1) : splat(-1);
    const Pack own_slope = max(sign * (at_further[q] - at_origin[q]) / increment, Pack{});
    const Pack slope = carried_ / determinant_[q] + 2 * own_slope;
    const Pack most = max(sign * at_origin[q], Pack{}) + slope * abs(u[q] - origin[q]);
    const Mask held = (most < abs(s[q])) & (carried_ < 1e100);
    slopes[q] = held ? slope : Pack{};
    s[q] = held ? sign * most : s[q];
  }
  return slopes;
}

Pack Ignition::steepest_secant(const Packs& coefficients) const {
  // The cap over the slope of one e-fold, in a cell that spans the invariant set. At 1, fronts still creep.
  constexpr double fraction = 0.2;
  const auto [low, high] = extremes_of(coefficients);
  return fraction * carried_ / determinant_[0] / ((high - low) / width_ + 1e-50);
}

}  // namespace subcell
