#pragma once

#include "scheme/cell/diffusion.hpp"
#include "scheme/cell/flux.hpp"

namespace subcell {

/// The nodal values of a batch of cells.
template <class E, class T>
struct CellState {
  T u[E::max_nodes];
  T rate[E::max_nodes];  ///< du/dt: at the Lobatto points if it is local, or else as coefficients
  T down[E::max_nodes];  ///< the stretched distances to the bounds, as in records.hpp
  T up[E::max_nodes];
};

/// The high-order target on a batch of cells: the element contributions
///
///   q_i = int grad(phi_i) . (f(u_h) - D grad(u_h) - stabilising flux) - int phi_i (udot_h - udot_i)
///         - int phi_i sigma u_h - int over the faces of phi_i f_h . n + the sum over j of c_ij . f_j +
///         lumped reaction,
///
/// which sum to zero, and by which the Galerkin scheme differs from the lumped central one. The caller adds
/// the sum over j, since the low-order scheme has already computed it.
///
/// The group flux f_h leaves an error at each face, which cancels only between its two cells. Near a no-slip
/// wall it is as large as the flux itself, and a limiter that cut it would mix the streamlines. So where
/// there is diffusion or a source, a velocity enters in advective form, as - int phi_i div(v u_h).
template <class K>
class Target {
  using E = typename K::E;
  using T = typename K::T;
  static constexpr int N = E::max_nodes;
  static constexpr int Q = E::max_points;

 public:
  Target(const E& element, const CellData& data, const Scheme& scheme, int batch, const CellFlux<K>& flux)
      : element_(element), data_(data), scheme_(scheme), batch_(batch), flux_(flux) {}

  void contributions(const CellState<E, T>& cell, const T* u_q, T* q) const {
    T flux[E::dim][Q];
    T s[Q];
    repeat(Fixed<E::dim>{},
           [&](int k) { repeat(element_.points(), [&](int p) { flux[k][p] = flux_.point_flux(k, p); }); });
    interpolate_rate(cell.rate, s);
    const bool needs_residual = scheme_.streamline_stabilisation > 0;
    T du[E::dim][Q];
    T diffusion[E::dim][Q];
    if (needs_residual || data_.diffusivity || advective_form()) element_.gradient(cell.u, u_q, du);
    if (data_.diffusivity) {
      diffusive_flux(element_, data_, batch_, du, diffusion);
      repeat(Fixed<E::dim>{},
             [&](int k) { repeat(element_.points(), [&](int p) { flux[k][p] += diffusion[k][p]; }); });
    }
    T strong[N];
    if (scheme_.lumped_stabilisation > 0) fit_strong_residual(u_q, s, flux, strong);
    if (advective_form())
      repeat(Fixed<E::dim>{}, [&](int k) {
        repeat(element_.points(), [&](int p) { flux[k][p] = data_.diffusivity ? diffusion[k][p] : T{}; });
      });
    if (needs_residual) {
      T at_points[Q];
      strong_residual(du, u_q, s, at_points);
      if (data_.diffusivity) element_.add_divergence(diffusion, at_points);
      stabilise(at_points, flux);
    }
    repeat(element_.points(), [&](int p) { s[p] = -s[p]; });
    if (advective_form())
      repeat(element_.points(), [&](int p) { s[p] -= flux_.advective_derivative(du, p); });
    if (data_.local) {
      const auto sigma = (advective_form() ? data_.local.decay : data_.local.reaction)[batch_];
      repeat(element_.points(), [&](int p) { s[p] -= sigma[p] * u_q[p]; });
    }
    element_.integrate(element_.ref.tests, s, flux, q, only_fluxes() && !advective_form());

    if (data_.local) repeat(element_.nodes(), [&](int i) { q[i] += flux_.lumped_loss(i); });
    if (scheme_.rate != Scheme::Rate::none) {
      T rate[N];
      element_.convert(local_rate() ? element_.ref.lobatto_to_coefficients : element_.ref.identity, cell.rate,
                       rate);
      const auto mass = data_.lumped_mass[batch_];
      repeat(element_.nodes(), [&](int i) { q[i] += mass[i] * rate[i]; });
    }
    if (scheme_.lumped_stabilisation > 0) stabilise_lumped(strong, q);
    if (!advective_form()) subtract_face_fluxes(q);
  }

  /// The defect of the stabilised Galerkin equations for the given du/dt, tested with the Lagrange basis of
  /// the Lobatto points.
  void rate_defect(const T* u, const T* u_q, const T* rate, T* defect) const {
    T inertia[Q];
    T s[Q];
    T flux[E::dim][Q];
    interpolate_rate(rate, inertia);
    T du[E::dim][Q];
    element_.gradient(u, u_q, du);
    strong_residual(du, u_q, inertia, s);
    flux_.prefetch_points(1);
    if (data_.diffusivity) {
      diffusive_flux(element_, data_, batch_, du, flux);
      T whole[Q];
      repeat(element_.points(), [&](int p) { whole[p] = s[p]; });
      element_.add_divergence(flux, whole);
      stabilise(whole, flux);
    } else {
      repeat(Fixed<E::dim>{}, [&](int k) { repeat(element_.points(), [&](int p) { flux[k][p] = -T{}; }); });
      stabilise(s, flux);
    }
    repeat(element_.points(), [&](int p) { s[p] = -s[p]; });
    element_.integrate(element_.ref.lobatto_tests, s, flux, defect);
  }

 private:
  bool advective_form() const { return K::KernelLaw::linear && data_.face_defects; }
  bool local_rate() const { return scheme_.rate == Scheme::Rate::local; }
  bool only_fluxes() const { return scheme_.rate == Scheme::Rate::none && !data_.local; }

  /// J udot_h at the points
  void interpolate_rate(const T* rate, T* inertia) const {
    if (scheme_.rate == Scheme::Rate::none) {
      repeat(element_.points(), [&](int p) { inertia[p] = T{}; });
      return;
    }
    element_.to_points(local_rate() ? element_.ref.lobatto_to_points : element_.ref.values, rate, inertia);
    const auto determinant = data_.determinant[batch_];
    repeat(element_.points(), [&](int p) { inertia[p] = determinant[p] * inertia[p]; });
  }

  /// J (udot + div f + sigma u - s) at the points
  void strong_residual(const T (*du)[Q], const T* u_q, const T* inertia, T* residual) const {
    repeat(element_.points(), [&](int p) { residual[p] = inertia[p] + flux_.advective_derivative(du, p); });
    flux_.add_local_terms(u_q, residual);
  }

  /// The Bernstein coefficients of the strong residual, computed from the projection of the flux.
  void fit_strong_residual(const T* u_q, const T* inertia, const T (*flux)[Q], T* residual) const {
    T s[Q];
    repeat(element_.points(), [&](int p) { s[p] = inertia[p]; });
    if (data_.local) {
      const auto reaction = data_.local.reaction[batch_];
      const auto source = data_.local.source[batch_];
      repeat(element_.points(), [&](int p) { s[p] += reaction[p] * u_q[p] - source[p]; });
    }
    element_.fit_divergence(s, flux, residual, only_fluxes());
  }

  /// tau = theta h / (2 p |v|), which diffusion and reaction shorten to about h^2 / (12 p^2 D) and 1 / sigma.
  auto time_scale(double theta) const {
    const double weight = theta / (2 * element_.degree());
    if (!scheme_.diffusive_room) return weight * flux_.inverse_speed();
    constexpr double diffusion_weight = 3;
    constexpr double reaction_weight = 0.5;
    Pack damping = diffusion_weight * data_.diffusive_rate(batch_);
    if (data_.local) {
      Pack decay{};
      repeat(element_.nodes(), [&](int i) { decay += data_.decay[batch_][i]; });
      damping += reaction_weight / element_.nodes() * abs(decay);
    }
    using Speed = decltype(flux_.speed());
    return lift<Speed>(weight) / (flux_.speed() + 1 / element_.ref.coupling_unit * damping);
  }

  /// Adds the flux -tau v (strong residual).
  void stabilise(const T* residual, T (*flux)[Q]) const {
    const auto tau = time_scale(scheme_.streamline_stabilisation);
    repeat(element_.points(), [&](int p) {
      const T scaled = tau * residual[p];
      repeat(Fixed<E::dim>{}, [&](int k) { flux[k][p] -= flux_.velocity(k, p) * scaled; });
    });
  }

  /// Adds the lumped streamline term -tau (the sum over j of (c_ji . v_j) r_j), where r_j are the
  /// coefficients of the strong residual. In advective form v_j is averaged with the cell's mean velocity:
  /// otherwise nothing would damp a sawtooth along a no-slip wall, where v_j = 0.
  void stabilise_lumped(const T* r, T* q) const {
    const auto tau = time_scale(scheme_.lumped_stabilisation);
    T along[E::axes][N];
    const double of_mean = advective_form() ? 0.5 : 0;
    repeat(Fixed<E::axes>{}, [&](int axis) {
      decltype(flux_.nodal_velocity(axis, 0)) sum{};
      if (advective_form()) repeat(element_.nodes(), [&](int j) { sum += flux_.nodal_velocity(axis, j); });
      repeat(element_.nodes(), [&](int j) {
        const auto velocity =
            (1 - of_mean) * flux_.nodal_velocity(axis, j) + of_mean / element_.nodes() * sum;
        along[axis][j] = velocity * (tau * r[j]);
      });
    });
    repeat(element_.edges(), [&](int e) {
      const Edge& edge = element_.edge(e);
      const T flux = edge.c_ij * along[edge.axis_ij][edge.i] - edge.c_ji * along[edge.axis_ji][edge.j];
      q[edge.i] += flux;
      q[edge.j] -= flux;
    });
  }

  /// Subtracts the integral over the cell's faces of phi_i f_h . n, with f_h the sum of phi_j f_j.
  void subtract_face_fluxes(T* q) const {
    repeat(element_.faces(), [&](int f) {
      const Face& face = element_.face(f);
      T normal[E::max_face_nodes];
      T integral[E::max_face_nodes];
      repeat(element_.face_nodes(f),
             [&](int a) { normal[a] = flux_.at_node(flux_.nodal_flux(), face.axis, face.nodes[a]); });
      element_.face_mass(f, normal, integral);
      repeat(element_.face_nodes(f),
             [&](int a) { q[face.nodes[a]] -= static_cast<double>(face.sign) * integral[a]; });
    });
  }

  const E& element_;
  const CellData& data_;
  const Scheme& scheme_;
  int batch_;
  const CellFlux<K>& flux_;
};

}  // namespace subcell
