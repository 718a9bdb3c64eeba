#pragma once

#include "equation/law.hpp"

namespace subcell {

/// f = v(x, t) u: one component, with V = v and g = u.
struct Advection {
  static constexpr bool linear = true;
  static constexpr Viscosity usual_viscosity = Viscosity::upwind;
  static constexpr int components(int /*dimension*/) { return 1; }

  /// An array of ones that takes no memory, and no time to multiply by.
  struct Ones {
    constexpr double operator[](int /*i*/) const { return 1; }
  };

  template <class T>
  const T* flux(int /*n*/, const T* u, T* /*out*/) const {
    return u;
  }
  template <class T>
  Ones wave_speed(int /*n*/, const T* /*u*/, T* /*out*/) const {
    return {};
  }
  template <class T>
  const T* entropy_flux(int n, const T* u, T* out) const {
    for (int i = 0; i < n; ++i) out[i] = 0.5 * (u[i] - origin) * (u[i] - origin);
    return out;
  }

  Advection with_entropy_from(double state) const { return {state}; }
  double entropy_origin() const { return origin; }
  bool convex(Range /*states*/) const { return true; }
  Advection for_states(Range /*states*/) const { return {}; }
  double rise_for(double /*state*/, double /*amount*/) const { return 0; }
  Range speed_range(int /*m*/) const { return {1, 1}; }

  /// Discrete upwinding: d_ij = max(c_ij . v_j, 0, c_ji . v_i). Rusanov's viscosity comes in through `least`.
  EdgeBounds edge_bounds(const Coupling<1>& c_ij, const Coupling<1>& c_ji, Pack least) const {
    const Pack d = max(max(c_ij[0], c_ji[0]), least);
    return {d, d - c_ij[0], d - c_ji[0]};
  }

  template <class T>
  EdgeTerms<T> edge_terms(Viscosity /*kind*/, const Coupling<1>& c_ij, const Coupling<1>& c_ji,
                          const Node<T, 1>& i, const Node<T, 1>& j, Pack least) const {
    return {lift<T>(edge_bounds(c_ij, c_ji, least).d), c_ij[0] * (j.u - i.u), -c_ji[0] * (j.u - i.u)};
  }

  /// For advection, both kinds of BoundaryFlux are the upwind flux.
  template <int Capacity, class T, class NormalFlux>
  void inflow_speed(BoundaryFlux /*kind*/, int n, const T* /*u*/, const Pack* /*u_in*/,
                    NormalFlux /*normal_flux*/, T* a) const {
    for (int q = 0; q < n; ++q) a[q] = min(a[q], T{});
  }

  static bool may_enter(double normal, double negligible) { return normal < -negligible; }

  InvariantSet invariant_set(const DataRanges& data) const {
    return maximum_principle(data, data.divergence_free);
  }

  double origin = 0;
};

}  // namespace subcell
