#pragma once

#include "scheme/pointwise.hpp"

namespace subcell {

/// What a batch of cells knows of its nodes.
template <class E, class T>
struct CellState {
  T u[E::max_nodes];
  T rate[E::max_nodes];  ///< du/dt: at the Lobatto points if it is local, or else as coefficients
  T down[E::max_nodes];  ///< the room to the bounds, as in records.hpp
  T up[E::max_nodes];
};

/// The averaged gradient at the Lobatto points, and the nodes' stretch.
template <class E, class T>
struct CellGradient {
  T at[4][E::max_nodes];
};

/// The high-order target on a batch of cells: the element contributions
///
///   q_i = int grad(phi_i) . (f(u_h) - stabilising flux) - int phi_i (udot_h - udot_i) - int phi_i sigma u_h
///         - int over the faces of phi_i f_h . n + the sum over j of c_ij . f_j + lumped reaction,
///
/// which sum to zero, and by which the Galerkin scheme differs from the lumped central one.
/// The sum over j is left to the caller, who has it from the low-order scheme.
template <class E, class Transport, class T>
class Target {
  static constexpr int N = E::max_nodes;
  static constexpr int Q = E::max_points;

 public:
  Target(const E& element, const CellData& data, const Scheme& scheme, int batch, const Transport& transport)
      : element_(element), data_(data), scheme_(scheme), batch_(batch), transport_(transport) {}

  /// Returns the cells' smoothness, from 0 to 1, if the scheme relaxes their bounds.
  T contributions(const CellState<E, T>& cell, const CellGradient<E, T>& g, const T* u_q, T* q) const {
    T flux[E::dim][Q];
    T inertia[Q];  // J udot_h
    T smoothness{};
    repeat(Fixed<E::dim>{}, [&](int k) {
      repeat(element_.points(), [&](int p) { flux[k][p] = transport_.point_flux(k, p); });
    });
    const bool local_rate = scheme_.rate == Scheme::Rate::local;
    if (scheme_.rate == Scheme::Rate::none) {
      repeat(element_.points(), [&](int p) { inertia[p] = T{}; });
    } else {
      element_.to_points(local_rate ? element_.ref.lobatto_to_points : element_.ref.values, cell.rate,
                         inertia);
      const Pack* determinant = data_.determinant[batch_];
      repeat(element_.points(), [&](int p) { inertia[p] = determinant[p] * inertia[p]; });
    }
    T lumped[N];
    if (scheme_.lumped_stabilisation > 0) {
      T s[Q];
      repeat(element_.points(), [&](int p) { s[p] = inertia[p]; });
      if (data_.local)
        repeat(element_.points(), [&](int p) {
          s[p] += data_.local[batch_][p] * u_q[p] - data_.local[batch_][2 * element_.points() + p];
        });
      element_.fit_divergence(s, flux, lumped);
    }
    if (scheme_.streamline_stabilisation > 0 || scheme_.needs_gradient()) {
      T du[E::dim][Q];
      element_.gradient(cell.u, u_q, du);
      if (scheme_.streamline_stabilisation > 0) stabilise_streamwise(u_q, du, inertia, flux);
      if (scheme_.needs_gradient()) smoothness = stabilise_gradient(g, du, flux);
    }
    repeat(element_.points(), [&](int p) { inertia[p] = -inertia[p]; });
    if (data_.local) repeat(element_.points(), [&](int p) { inertia[p] -= data_.local[batch_][p] * u_q[p]; });
    element_.integrate(inertia, flux, q);

    if (data_.local) repeat(element_.nodes(), [&](int i) { q[i] += data_.decay[batch_][i] * cell.u[i]; });
    if (scheme_.rate != Scheme::Rate::none) {
      T rate[N];
      element_.convert(local_rate ? element_.ref.lobatto_to_coefficients : element_.ref.identity, cell.rate,
                       rate);
      const Pack* mass = data_.lumped_mass[batch_];
      repeat(element_.nodes(), [&](int i) { q[i] += mass[i] * rate[i]; });
    }
    if (scheme_.lumped_stabilisation > 0) stabilise_lumped(lumped, q);
    subtract_face_fluxes(q);
    return smoothness;
  }

 private:
  /// -tau (the sum over j of (c_ji . v_j) r_j), where r_j are the coefficients of the strong residual.
  void stabilise_lumped(const T* r, T* q) const {
    const auto tau = scheme_.lumped_stabilisation / (2 * element_.degree()) * transport_.inverse_speed();
    T along[E::axes][N];
    repeat(element_.nodes(), [&](int j) {
      const T scaled = tau * r[j];
      repeat(Fixed<E::axes>{},
             [&](int axis) { along[axis][j] = transport_.nodal_velocity(axis, j) * scaled; });
    });
    repeat(element_.edges(), [&](int e) {
      const Edge& edge = element_.edge(e);
      const T flux = edge.c_ij * along[edge.axis_ij][edge.i] - edge.c_ji * along[edge.axis_ji][edge.j];
      q[edge.i] += flux;
      q[edge.j] -= flux;
    });
  }

  /// -tau (v . grad phi_i) (udot + div f + sigma u - s), with tau = theta h / (2 p |v|).
  void stabilise_streamwise(const T* u_q, const T (*du)[Q], const T* inertia, T (*flux)[Q]) const {
    T residual[Q];
    repeat(element_.points(),
           [&](int p) { residual[p] = inertia[p] + advective_derivative<E>(transport_, du, p); });
    if (data_.local) add_local_terms(element_, data_.local[batch_], u_q, residual);
    const auto tau = scheme_.streamline_stabilisation / (2 * element_.degree()) * transport_.inverse_speed();
    repeat(element_.points(), [&](int p) {
      const T scaled = tau * residual[p];
      repeat(Fixed<E::dim>{}, [&](int k) { flux[k][p] -= transport_.velocity(k, p) * scaled; });
    });
  }

  /// -nu grad(phi_i) . (grad u - g), with nu = theta h |v| / (2 p) and g the averaged gradient.
  T stabilise_gradient(const CellGradient<E, T>& g, const T (*du)[Q], T (*flux)[Q]) const {
    const int points = element_.points();
    const Pack* metric = data_.inverse_metric[batch_];
    const auto nu = scheme_.gradient_stabilisation / (2 * element_.degree()) *
                    metric[E::dim * E::dim * points + 1] * transport_.speed();
    const double* weights = element_.ref.rule.weights.data();
    T misfit{};
    T variation{};
    for (int m = 0; m < E::dim; ++m) {
      T g_q[Q];
      T fluctuation[Q];
      element_.to_points(element_.ref.lobatto_to_points, g.at[m], g_q);
      repeat(element_.points(), [&](int p) {
        fluctuation[p] = physical_derivative(element_, metric, du, m, p) - g_q[p];
        const T scaled = nu * fluctuation[p];
        repeat(Fixed<E::dim>{}, [&](int k) { flux[k][p] -= metric[(k * E::dim + m) * points + p] * scaled; });
      });
      if (!scheme_.relaxes_cells()) continue;
      T mean{};
      for (int p = 0; p < points; ++p) mean += weights[p] / reference_measure(E::shape) * g_q[p];
      for (int p = 0; p < points; ++p) {
        misfit += weights[p] * fluctuation[p] * fluctuation[p];
        variation += weights[p] * (g_q[p] - mean) * (g_q[p] - mean);
      }
    }
    return scheme_.relaxes_cells() ? smoothness(misfit, variation) : T{};
  }

  /// At a smooth extremum the gradient varies across the cell by O(h) and misses its average by O(h^p); at a
  /// jump the two are alike. The arguments are their squares.
  T smoothness(const T& misfit, const T& variation) const {
    const double threshold = scheme_.indicator_constant * scheme_.indicator_constant;
    return min(max(variation / (threshold * misfit + tiny) - 1.0, T{}), lift<T>(1.0));
  }

  /// The integral over the cell's faces of phi_i f_h . n, with f_h the sum of phi_j f_j.
  void subtract_face_fluxes(T* q) const {
    repeat(element_.faces(), [&](int f) {
      const Face& face = element_.face(f);
      T normal[E::max_face_nodes];
      T integral[E::max_face_nodes];
      repeat(element_.face_nodes(), [&](int a) {
        normal[a] = -T{};
        repeat(Fixed<Transport::carriers>{}, [&](int m) {
          normal[a] +=
              transport_.nodal(face.axis, m, face.nodes[a]) * transport_.nodal_value(m, face.nodes[a]);
        });
      });
      element_.face_mass(normal, integral);
      repeat(element_.face_nodes(),
             [&](int a) { q[face.nodes[a]] -= static_cast<double>(face.sign) * integral[a]; });
    });
  }

  const E& element_;
  const CellData& data_;
  const Scheme& scheme_;
  int batch_;
  const Transport& transport_;
};

}  // namespace subcell
