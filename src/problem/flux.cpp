#include "subcell/flux.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "element/quadrature.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr std::size_t chunk = 128;
using States = std::array<double, chunk>;
using Components = std::array<double, 3 * chunk>;

/// The largest |difference| / h^order, of orders 0, 1 and 2, among equally spaced samples.
std::array<double, 3> largest_differences(const double* g, std::size_t n, double h) {
  std::array<double, 3> largest{};
  for (std::size_t i = 0; i < n; ++i) {
    largest[0] = std::max(largest[0], std::abs(g[i]));
    if (i >= 1) largest[1] = std::max(largest[1], std::abs(g[i] - g[i - 1]) / h);
    if (i >= 2) largest[2] = std::max(largest[2], std::abs(g[i] - 2 * g[i - 1] + g[i - 2]) / (h * h));
  }
  return largest;
}

/// Thousands of exactly equidistant states followed by the end of the range, and their spacing. A range that
/// is too narrow is widened.
std::pair<std::vector<double>, double> exactly_even(Range range) {
  constexpr double intervals = 8192;
  const double size = std::max(std::abs(range.low), std::abs(range.high));
  range.high = std::max(range.high, range.low + (size > 0 ? std::max(1e-9 * size, 1e-100) : 1e-3));
  const double ulp = std::ldexp(1.0, std::ilogb(std::max(size, range.high)) - 51);
  const double h = ulp * std::floor((range.high - range.low) / ulp / (intervals + 1));
  std::vector<double> u{ulp * std::ceil(range.low / ulp)};
  while (u.back() + 1.5 * h < range.high) u.push_back(u.back() + h);
  u.push_back(range.high);
  return {u, h};
}

/// A secant steeper than `speed` means a jump, or a feature finer than the sampling: no bound would be safe.
void check_secants(const std::vector<double>& u, const double* f, double speed) {
  const double rounding = 1e-13 * speed * std::max(-u.front(), u.back()) + 1e-300;
  for (std::size_t i = 1; i < u.size(); ++i)
    if (std::abs(f[i] - f[i - 1]) > 1.01 * speed * (u[i] - u[i - 1]) + 1e-13 * std::abs(f[i]) + rounding)
      throw InputError(fmt::format(
          "the flux jumps near u = {:.4g}, or changes faster than its derivative says; it must be continuous",
          u[i]));
}

}  // namespace

void Flux::curvature(std::size_t n, const double* u, double* out) const {
  const std::size_t count = components();
  States below;
  States above;
  Components left;
  Components right;
  // The unit of u is unknown, so the step follows the spread of the states.
  const auto [low, high] = n > 0 ? std::minmax_element(u, u + n) : std::pair{u, u};
  const double scale = n == 0 ? 0 : std::max({*high - *low, 1e-3 * std::abs(*high), 1e-100});
  for (std::size_t start = 0; start < n; start += chunk) {
    const std::size_t size = std::min(chunk, n - start);
    for (std::size_t i = 0; i < size; ++i) {
      const double h = std::max(6e-6 * scale, 1e-11 * std::abs(u[start + i]));
      below[i] = u[start + i] - h;
      above[i] = u[start + i] + h;
    }
    derivative(size, below.data(), left.data());
    derivative(size, above.data(), right.data());
    for (std::size_t m = 0; m < count; ++m)
      for (std::size_t i = 0; i < size; ++i) {
        const double slope = (right[m * size + i] - left[m * size + i]) / (above[i] - below[i]);
        out[m * n + start + i] = std::isfinite(slope) ? slope : 0;  // at the edge of the flux's domain
      }
  }
}

// By parts, q(u) = u f(u) - (integral of f from 0 to u), which has the smoother integrand.
void Flux::entropy_flux(std::size_t n, const double* u, double* out) const {
  static const Quadrature rule = quadrature(Shape::segment, 23);
  const std::size_t count = components();
  States s;
  Components f;
  value(n, u, out);
  for (std::size_t start = 0; start < n; start += chunk) {
    const std::size_t size = std::min(chunk, n - start);
    for (int q = 0; q < rule.size(); ++q) {
      for (std::size_t i = 0; i < size; ++i) s[i] = rule.points[q][0] * u[start + i];
      value(size, s.data(), f.data());
      for (std::size_t m = 0; m < count; ++m)
        for (std::size_t i = 0; i < size; ++i) out[m * n + start + i] -= rule.weights[q] * f[m * size + i];
    }
  }
  for (std::size_t m = 0; m < count; ++m)
    for (std::size_t i = 0; i < n; ++i) out[m * n + i] *= u[i];
}

// A kink of f shows as huge differences of f', which leave `first` as the bound that counts.
SpeedBounds Flux::speed_bounds(Range range) const {
  constexpr double margin = 1.05;
  const auto [u, h] = exactly_even(range);
  const std::size_t n = u.size();
  std::vector<double> f(components() * n);
  std::vector<double> speed(f.size());
  value(n, u.data(), f.data());
  derivative(n, u.data(), speed.data());
  for (std::size_t k = 0; k < f.size(); ++k)
    if (!std::isfinite(f[k]) || !std::isfinite(speed[k]))
      throw InputError(fmt::format("{} is not finite at u = {:g}, which the solution may take",
                                   std::isfinite(f[k]) ? "the wave speed f'(u)" : "the flux", u[k % n]));

  SpeedBounds bounds;
  for (int m = 0; m < components(); ++m) {
    const auto [first, second, third] = largest_differences(speed.data() + m * n, n - 1, h);
    bounds.second[m] = margin * second + std::min(third * h, second);
    bounds.third[m] = margin * third;
    bounds.first[m] = std::max(first, std::abs(speed[m * n + n - 1])) +
                      std::min(bounds.third[m] * h * h / 8, bounds.second[m] * h / 2);
    check_secants(u, f.data() + m * n, bounds.first[m]);
  }
  return bounds;
}

}  // namespace subcell
