#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <numbers>

// GCC 12 takes the deliberately undefined operands in its own AVX-512 header for slips.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <xsimd/xsimd.hpp>
#pragma GCC diagnostic pop

namespace subcell::arrays {

using Pack = xsimd::batch<double>;

[[gnu::noinline]] inline std::array<Pack, 2> sincos_of_large(Pack u) {
  return {xsimd::sin(u), xsimd::cos(u)};
}

/// The sine and the cosine, to about one unit of round-off in absolute terms. With u = k pi + r and
/// |r| <= pi/2, they are (-1)^k times their Taylor polynomials in r, so no lane takes a branch of its own.
[[gnu::always_inline]] inline std::array<Pack, 2> sincos(Pack u) {
  if (xsimd::any(xsimd::abs(u) > Pack(1e6))) [[unlikely]]
    return sincos_of_large(u);
  constexpr int terms = 11;
  static constexpr auto taylor = [] {
    std::array<double, 2 * std::size_t{terms}> c{1, 1};
    for (int j = 2; j < 2 * terms; ++j) c[j] = -c[j - 2] / (j * (j - 1));
    return c;
  }();
  const Pack k = xsimd::nearbyint(u * std::numbers::inv_pi);
  const Pack r = (u - k * 0x1.921fb544p+1) - k * 0x1.0b4611a626331p-33;  // pi in two parts
  const Pack sign = 1.0 - 2.0 * xsimd::abs(k - 2.0 * xsimd::nearbyint(0.5 * k));
  const Pack square = r * r;
  Pack sin(0.0);
  Pack cos(0.0);
#pragma GCC unroll 11
  for (int j = 2 * terms - 2; j >= 0; j -= 2) {
    cos = xsimd::fma(cos, square, Pack(taylor[j]));
    sin = xsimd::fma(sin, square, Pack(taylor[j + 1]));
  }
  return {sign * r * sin, sign * cos};
}

/// Applies `f`, which maps a Pack to a std::array of them, to n numbers: out[m * n + i] = f(u[i])[m].
template <class F>
void map(std::size_t n, const double* u, double* out, F f) {
  std::size_t i = 0;
  for (; i + Pack::size <= n; i += Pack::size) {
    const auto result = f(Pack::load_unaligned(u + i));
    for (std::size_t m = 0; m < result.size(); ++m) result[m].store_unaligned(out + m * n + i);
  }
  if (i == n) return;
  std::array<double, Pack::size> rest{};
  std::copy(u + i, u + n, rest.begin());
  const auto result = f(Pack::load_unaligned(rest.data()));
  for (std::size_t m = 0; m < result.size(); ++m) {
    result[m].store_unaligned(rest.data());
    std::copy_n(rest.begin(), n - i, out + m * n + i);
  }
}

}  // namespace subcell::arrays
