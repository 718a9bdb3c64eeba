#include "problem/antiderivative.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "element/quadrature.hpp"

namespace subcell {
namespace {

// 128 pieces for each power of two from 2^-60 to 2^60.
constexpr unsigned shift = 52 - 7;
constexpr std::uint64_t first = std::bit_cast<std::uint64_t>(0x1p-60) >> shift;
constexpr std::size_t count = (std::bit_cast<std::uint64_t>(0x1p60) >> shift) - first;
constexpr std::uint64_t fraction = (std::uint64_t{1} << shift) - 1;

/// A flux need not be defined for states that never occur. There, zero keeps the running integral finite.
double finite(double value) { return std::isfinite(value) ? value : 0; }

}  // namespace

Antiderivative::Antiderivative(const Flux& flux) : components_(flux.components()) {
  const double zero = 0;
  flux.value(1, &zero, at_zero_.data());
  for (double& value : at_zero_) value = finite(value);
  pieces_.reserve(2 * count * components_);
  tabulate(flux, 1);
  tabulate(flux, -1);
}

void Antiderivative::tabulate(const Flux& flux, double sign) {
  constexpr std::size_t n = count + 1;
  std::vector<double> knots(n);
  for (std::size_t k = 0; k < n; ++k) knots[k] = sign * std::bit_cast<double>((first + k) << shift);

  std::vector<double> states(n);
  std::vector<double> f(components_ * n);
  std::vector<double> mean(f.size());
  const Quadrature rule = quadrature(Shape::segment, 7);
  for (int q = 0; q < rule.size(); ++q) {
    for (std::size_t k = 0; k < count; ++k) states[k] = std::lerp(knots[k], knots[k + 1], rule.points[q][0]);
    flux.value(n, states.data(), f.data());
    for (std::size_t j = 0; j < f.size(); ++j) mean[j] += rule.weights[q] * finite(f[j]);
  }
  std::vector<double> slope(f.size());
  flux.value(n, knots.data(), f.data());
  flux.derivative(n, knots.data(), slope.data());

  std::array<double, 3> sum{};
  for (std::size_t m = 0; m < components_; ++m) sum[m] = knots[0] * at_zero_[m];
  for (std::size_t k = 0; k < count; ++k)
    for (std::size_t m = 0; m < components_; ++m) {
      const std::size_t j = m * n + k;
      const double h = knots[k + 1] - knots[k];
      const double c1 = h * finite(f[j]);
      const double c2 = h * h * finite(slope[j]) / 2;
      // The remainders of F, F' and F''/2 at the right end, after the quadratic part.
      const double r0 = h * mean[j] - c1 - c2;
      const double r1 = h * finite(f[j + 1]) - c1 - 2 * c2;
      const double r2 = h * h * finite(slope[j + 1]) / 2 - c2;
      pieces_.push_back(
          {sum[m], c1, c2, 10 * r0 - 4 * r1 + r2, -15 * r0 + 7 * r1 - 2 * r2, 6 * r0 - 3 * r1 + r2});
      sum[m] += h * mean[j];
    }
}

void Antiderivative::evaluate(std::size_t n, const double* u, double* out) const {
  for (std::size_t i = 0; i < n; ++i) {
    const auto bits = std::bit_cast<std::uint64_t>(std::abs(u[i]));
    const std::uint64_t k = (bits >> shift) - first;
    if (k >= count) {
      for (std::size_t m = 0; m < components_; ++m) out[m * n + i] = u[i] * at_zero_[m];
      continue;
    }
    const double s = static_cast<double>(static_cast<std::int64_t>(bits & fraction)) * (1.0 / (fraction + 1));
    const Piece* pieces = &pieces_[((u[i] < 0 ? count : 0) + k) * components_];
    for (std::size_t m = 0; m < components_; ++m) {
      const Piece& c = pieces[m];
      out[m * n + i] = c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))));
    }
  }
}

}  // namespace subcell
