#pragma once

#include "scheme/cell/flux.hpp"

namespace subcell {

/// The mean square of a field of gradients, in units of the cell's own width along each axis.
template <class E, class T>
T across_cell(const E& element, const Pack* metric, const T (*field)[E::max_points]) {
  const int points = element.points();
  const double* weights = element.ref.rule.weights.data();
  T total{};
  for (int axis = 0; axis < E::axes; ++axis) {
    T squares{};
    Pack length{};
    for (int q = 0; q < points; ++q) {
      T along{};
      for (int m = 0; m < E::dim; ++m) {
        Pack normal{};
        for (int k = 0; k < E::dim; ++k)
          if (axis_component(E::shape, axis, k) != 0) normal += metric[(k * E::dim + m) * points + q];
        along += normal * field[m][q];
        length += weights[q] * normal * normal;
      }
      squares += weights[q] * along * along;
    }
    total += E::measure / (length * length) * squares;
  }
  return total;
}

/// How smooth u_h is on each cell of a batch, from 0 to 1. `g` is the averaged gradient at the Lobatto
/// points, and `data_width` the width of the data's range.
///
/// Where u is smooth, grad(u_h) misses g by O(h^p); at a jump it does so by O(1 / h), however far the jump
/// has been smeared. A cell is smooth if that misfit is small against the data's range, or against the
/// variation of g, which is O(h) at an extremum or a saddle. A larger `constant` is stricter.
template <class E, class T>
[[gnu::noinline]] T cell_smoothness(const E& element, const Pack* metric, const T* u,
                                    const T (*g)[E::max_nodes], double data_width, double constant) {
  T u_q[E::max_points];
  T du[E::dim][E::max_points];
  element.to_points(element.ref.values, u, u_q);
  element.gradient(u, u_q, du);
  T misfit[E::dim][E::max_points];
  T variation[E::dim][E::max_points];
  for (int m = 0; m < E::dim; ++m) {
    element.to_points(element.ref.lobatto_to_points, g[m], variation[m]);
    T mean{};
    for (int q = 0; q < element.points(); ++q) {
      mean += element.ref.rule.weights[q] / E::measure * variation[m][q];
      misfit[m][q] = physical_derivative(element, metric, du, m, q) - variation[m][q];
    }
    for (int q = 0; q < element.points(); ++q) variation[m][q] -= mean;
  }
  constexpr double of_range = 1e-4;  // the squares of a hundredth and a tenth
  constexpr double of_variation = 1e-2;
  const T tolerated =
      of_range * data_width * data_width + 1e-150 + of_variation * across_cell(element, metric, variation);
  return max(1.0 - constant * constant * across_cell(element, metric, misfit) / tolerated, T{});
}

}  // namespace subcell
