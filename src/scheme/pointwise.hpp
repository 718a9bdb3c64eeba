#pragma once

#include "scheme/transport.hpp"

// Terms that both passes over the cells form.

namespace subcell {

/// J f'(u) . grad(u) at a point, from the reference gradient `du`.
template <class E, class Transport, class T>
T advective_derivative(const Transport& transport, const T (*du)[E::max_points], int q) {
  T total = -T{};
  repeat(Fixed<E::dim>{}, [&](int k) { total += transport.velocity(k, q) * du[k][q]; });
  return total;
}

/// Adds J ((sigma + div v) u - s) to the values at the points.
template <class E, class T>
void add_local_terms(const E& element, const Pack* local, const T* u_q, T* values) {
  const int points = element.points();
  repeat(element.points(), [&](int q) { values[q] += local[points + q] * u_q[q] - local[2 * points + q]; });
}

/// Component m of the physical gradient at point q.
template <class E, class T>
T physical_derivative(const E& element, const Pack* metric, const T (*du)[E::max_points], int m, int q) {
  T total = -T{};
  repeat(Fixed<E::dim>{},
         [&](int k) { total += metric[(k * E::dim + m) * element.points() + q] * du[k][q]; });
  return total;
}

/// along[axis][j] = the sum over the carriers m of V_j `value(m, j)`: a nodal flux in reference components.
template <class E, class Transport, class Value, class T>
void carry_to_axes(const E& element, const Transport& transport, Value value, T (*along)[E::max_nodes]) {
  repeat(Fixed<E::axes>{}, [&](int axis) {
    repeat(element.nodes(), [&](int j) {
      T total = -T{};
      repeat(Fixed<Transport::carriers>{},
             [&](int m) { total += transport.nodal(axis, m, j) * value(m, j); });
      along[axis][j] = total;
    });
  });
}

}  // namespace subcell
