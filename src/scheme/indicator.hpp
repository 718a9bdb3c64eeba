#pragma once

#include "scheme/pointwise.hpp"

namespace subcell {

/// How smooth u_h is on each cell of a batch, from 0 to 1. `g` is the averaged gradient at the Lobatto
/// points.
///
/// At a smooth extremum or saddle, g varies across the cell by O(h), and grad(u_h) misses it by O(h^p). At a
/// jump or a wiggle the two are alike. The cell is smooth once the variation is well over `constant` times
/// the misfit.
/// A small part of the mean gradient counts as variation, so that a steady slope is smooth too.
template <class E, class T>
[[gnu::noinline]] T cell_smoothness(const E& element, const Pack* metric, const T* u,
                                    const T (*g)[E::max_nodes], double constant) {
  T u_q[E::max_points];
  T du[E::dim][E::max_points];
  element.to_points(element.ref.values, u, u_q);
  element.gradient(u, u_q, du);
  const double* weights = element.ref.rule.weights.data();
  T misfit{};
  T variation{};
  for (int m = 0; m < E::dim; ++m) {
    T g_q[E::max_points];
    element.to_points(element.ref.lobatto_to_points, g[m], g_q);
    T mean{};
    repeat(element.points(), [&](int q) { mean += weights[q] / reference_measure(E::shape) * g_q[q]; });
    variation += 0.02 * reference_measure(E::shape) * mean * mean;
    repeat(element.points(), [&](int q) {
      const T difference = physical_derivative(element, metric, du, m, q) - g_q[q];
      misfit += weights[q] * difference * difference;
      variation += weights[q] * (g_q[q] - mean) * (g_q[q] - mean);
    });
  }
  return min(max(variation / (constant * constant * misfit + 1e-150) - 1.0, T{}), lift<T>(1.0));
}

}  // namespace subcell
