#include "equation/flux_shape.hpp"

#include <algorithm>
#include <cmath>

#include "subcell/field.hpp"

namespace subcell {
namespace {

std::vector<double> evenly(Range states, int intervals) {
  std::vector<double> u(intervals + 1);
  for (int k = 0; k <= intervals; ++k) u[k] = std::lerp(states.low, states.high, 1.0 * k / intervals);
  return u;
}

}  // namespace

bool is_convex(const Flux& flux, Range states) {
  const std::vector<double> u = evenly(states, 1024);
  const std::size_t n = u.size();
  std::vector<double> speeds(flux.components() * n);
  flux.derivative(n, u.data(), speeds.data());
  double size = 0;
  for (const double speed : speeds) size = std::max(size, std::abs(speed));
  Point direction{};
  for (std::size_t k = 1; k < n; ++k) {
    Point change{};
    for (int m = 0; m < flux.components(); ++m) change[m] = speeds[m * n + k] - speeds[m * n + k - 1];
    const double length = std::hypot(change[0], change[1], change[2]);
    if (!std::isfinite(length) || !(length > 1e-9 * size + 1e-200)) continue;
    for (double& component : change) component /= length;
    if (direction == Point{}) direction = change;
    if (change[0] * direction[0] + change[1] * direction[1] + change[2] * direction[2] < 1 - 1e-8)
      return false;
  }
  return true;
}

double rise_for(const Flux& flux, double state, double amount) {
  const auto change = [&](double distance) {
    const std::array u{state, state + std::copysign(distance, amount)};
    std::array<double, 6> f{};
    flux.value(2, u.data(), f.data());
    return std::hypot(f[1] - f[0], f[3] - f[2], f[5] - f[4]);
  };
  double high = 1e-60;
  while (high < 1e60 && change(high) < std::abs(amount)) high *= 2;
  if (amount == 0 || high >= 1e60 || !std::isfinite(change(high))) return 0;
  double low = high / 2;
  for (int halving = 0; halving < 40; ++halving)
    (change((low + high) / 2) < std::abs(amount) ? low : high) = (low + high) / 2;
  return std::copysign(low, amount);
}

// Simpson's rule integrates q' = (u - origin) f' over each piece.
EntropyFluxTable::EntropyFluxTable(const Flux& flux, Range states, double origin)
    : components_(flux.components()),
      low_(states.low),
      density_(states.high - states.low > 1e-200 ? count / (states.high - states.low) : 0),
      pieces_((count + 2) * components_) {
  const std::vector<double> u = evenly(states, 2 * count);
  const std::size_t n = u.size();
  std::vector<double> slopes(components_ * n);
  flux.derivative(n, u.data(), slopes.data());
  for (std::size_t k = 0; k < slopes.size(); ++k)
    slopes[k] *= (u[k % n] - origin) * (states.high - states.low) / count;
  for (std::size_t m = 0; m < components_; ++m) {
    const double* slope = &slopes[m * n];
    pieces_[m] = {-slope[0], slope[0], 0, 0};
    double sum = 0;
    for (int k = 1; k <= count; ++k, slope += 2) {
      const double rise = (slope[0] + 4 * slope[1] + slope[2]) / 6;
      pieces_[k * components_ + m] = {sum, slope[0], 3 * rise - 2 * slope[0] - slope[2],
                                      slope[0] + slope[2] - 2 * rise};
      sum += rise;
    }
    pieces_[(count + 1) * components_ + m] = {sum, slope[0], 0, 0};
  }
}

void EntropyFluxTable::evaluate(std::size_t n, const double* u, double* out) const {
  for (std::size_t i = 0; i < n; ++i) {
    const double place = (u[i] - low_) * density_ + 1;
    const int k = place > 0 ? static_cast<int>(std::min(place, count + 1.0)) : 0;
    const double s = place - k;
    for (std::size_t m = 0; m < components_; ++m) {
      const std::array<double, 4>& c = pieces_[k * components_ + m];
      out[m * n + i] = c[0] + s * (c[1] + s * (c[2] + s * c[3]));
    }
  }
}

}  // namespace subcell
