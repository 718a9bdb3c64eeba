#pragma once

#include <array>
#include <cstddef>
#include <cstring>
#include <numbers>

#include "element/pack.hpp"

// Functions on arrays of numbers, a Pack at a time.

namespace subcell::arrays {

[[gnu::noinline]] inline std::array<Pack, 2> sincos_of_large(Pack u) {
  std::array<Pack, 2> result{};
  for (int lane = 0; lane < lanes; ++lane) {
    result[0][lane] = std::sin(u[lane]);
    result[1][lane] = std::cos(u[lane]);
  }
  return result;
}

/// The nearest whole number, for |u| below 2^51.
inline Pack rounded(Pack u) { return (u + 0x1.8p52) - 0x1.8p52; }

/// The sine and the cosine, to about one unit of round-off in absolute terms. With u = k pi + r and
/// |r| <= pi/2, they are (-1)^k times their Taylor polynomials in r, so no lane takes a branch of its own.
[[gnu::always_inline]] inline std::array<Pack, 2> sincos(Pack u) {
  if (largest(abs(u)) > 1e6) [[unlikely]]
    return sincos_of_large(u);
  constexpr int terms = 11;
  static constexpr auto taylor = [] {
    std::array<double, 2 * std::size_t{terms}> c{1, 1};
    for (int j = 2; j < 2 * terms; ++j) c[j] = -c[j - 2] / (j * (j - 1));
    return c;
  }();
  const Pack k = rounded(u * std::numbers::inv_pi);
  const Pack r = (u - k * 0x1.921fb544p+1) - k * 0x1.0b4611a626331p-33;  // pi in two parts
  const Pack sign = 1.0 - 2.0 * abs(k - 2.0 * rounded(0.5 * k));
  const Pack square = r * r;
  Pack sin{};
  Pack cos{};
#pragma GCC unroll 11
  for (int j = 2 * terms - 2; j >= 0; j -= 2) {
    cos = cos * square + taylor[j];
    sin = sin * square + taylor[j + 1];
  }
  return {sign * r * sin, sign * cos};
}

/// Applies `f`, which maps a Pack to a std::array of them, to n numbers: out[m * n + i] = f(u[i])[m].
template <class F>
[[gnu::flatten]] void map(std::size_t n, const double* u, double* out, F f) {
  const auto apply = [&](std::size_t i, std::size_t count) {
    Pack states{};
    std::memcpy(&states, u + i, count * sizeof(double));
    const auto result = f(states);
    for (std::size_t m = 0; m < result.size(); ++m)
      std::memcpy(out + m * n + i, &result[m], count * sizeof(double));
  };
  std::size_t i = 0;
  for (; i + lanes <= n; i += lanes) apply(i, lanes);
  if (i < n) apply(i, n - i);
}

}  // namespace subcell::arrays
