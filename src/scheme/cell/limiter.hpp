#pragma once

#include "element/dual.hpp"

namespace subcell {

/// The least and the greatest antidiffusive flux that one end of an edge may receive. Both are signed, and
/// may lie on the wrong side of zero where the low-order bar state is outside the bounds.
template <class T>
struct Allowance {
  T least;
  T most;
};

/// Monolithic convex limiting. With the low-order term l_ij = 2 d_ij (ubar_ij - u_i), node i may receive f if
///
///   2 kappa_ij omega_i (u_i^min - u_i)  <=  beta l_ij + f  <=  2 kappa_ij omega_i (u_i^max - u_i).
///
/// The paper's limiter has capacity kappa_ij = d_ij, stretch omega_i = 1 and cancellation beta = 1: it keeps
/// the corrected bar state within the bounds. At an extremum it may then cancel all of the low-order term,
/// which leaves u_i undetermined in a steady state; beta < 1 does not. `down` and `up` are the left and the
/// right side without the factor kappa_ij.
template <class T>
Allowance<T> allowance(const T& capacity, const T& beta_l, const T& down, const T& up) {
  return {capacity * down - beta_l, capacity * up - beta_l};
}

/// The part of a flux f from node j to node i that both nodes allow. A zero flux is always allowed.
template <class T>
T limit(const T& f, const Allowance<T>& i, const Allowance<T>& j) {
  const T most = max(min(i.most, -j.least), T{});
  const T least = min(max(i.least, -j.most), T{});
  return max(least, min(most, f));
}

/// A smooth limiter, which passes less than `limit`: f phi(F_i / |f|) phi(F_j / |f|), where F is what a node
/// allows, and phi(r) = r - r^2 / 4 up to r = 2 and 1 beyond.
template <class T>
T limit_smoothly(const T& f, const Allowance<T>& i, const Allowance<T>& j) {
  const T size = max(abs(f), lift<T>(1e-150));
  const T scale = lift<T>(0.5) / size;
  const auto phi = [&](const T& allowed) {
    const T half_r = min(max(allowed * scale, T{}), lift<T>(1.0));
    return half_r * (2.0 - half_r);
  };
  return f * phi(if_positive(f, i.most, -i.least)) * phi(if_positive(f, -j.least, j.most));
}

/// The paper's relaxed flux: a node with smoothness gamma allows gamma f plus (1 - gamma) times its
/// allowance.
template <class T>
Allowance<T> relax(const Allowance<T>& a, const T& f, const T& gamma) {
  return {gamma * f + (1.0 - gamma) * min(a.least, T{}), gamma * f + (1.0 - gamma) * max(a.most, T{})};
}

/// Narrows an allowance so that the corrected bar state keeps the inequality for the entropy E = u^2 / 2:
///   2 d E(ubar + f / 2 d)  <=  d (E_i + E_j) - c_ij . (F_j - F_i),
/// that is |w + f| <= sqrt(4 d (right-hand side)), with w = 2 d ubar.
template <class T>
Allowance<T> keep_entropy(const Allowance<T>& a, const T& d, const T& w, const T& right_hand_side) {
  const T radius = sqrt(max(4.0 * d * right_hand_side, lift<T>(1e-300)));
  return {max(a.least, -radius - w), min(a.most, radius - w)};
}

/// The fraction of the steepening that acts where the flow and diffusion have these rates. A front that
/// diffuses must be free to widen.
template <class T>
T steepening_fraction(const T& flow, const T& diffusion) {
  constexpr double least_peclet = 1000;
  return max(1 - least_peclet * diffusion / (flow + tiny), T{});
}

/// An edge's weight in steepening, given its difference in u as a fraction of the largest nearby. Only edges
/// that cross the jump count: along a shear layer, the others would turn a ramp into stairs.
template <class T>
T crosses_front(const T& fraction) {
  constexpr double least = 0.4;
  constexpr double transition = 0.3;
  return min(max(1 / transition * fraction - least / transition, T{}), lift<T>(1.0));
}

}  // namespace subcell
