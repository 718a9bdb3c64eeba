#pragma once

#include "scheme/cell/indicator.hpp"
#include "scheme/cell/limiter.hpp"
#include "scheme/cell/target.hpp"

namespace subcell {

/// The last pass over a batch of cells: the low-order scheme plus the limited fluxes towards the target,
///
///   r_i = the sum over the edges of  d_ij (u_j - u_i) - c_ij . (f_j - f_i) + f*_ij.
template <class K>
class Update {
  using E = typename K::E;
  using S = typename K::Scalar;
  using T = typename K::T;
  using Flux = CellFlux<K>;
  /// The terms of a linear law cost less to form again than to keep.
  static constexpr bool keeps_terms = !K::KernelLaw::linear;
  static constexpr int N = E::max_nodes;

 public:
  /// The nodal data of a batch, which are all that its contributions depend on.
  struct Input {
    CellState<E, T> cell;
    T gradient[4][N];
    T entropy_sensor[N];
    T smooth[N];
  };

  Update(const E& element, const Work<S>& work, int batch)
      : element_(element),
        work_(work),
        scheme_(work.scheme),
        batch_(batch),
        dofs_(work.data.batches->dofs[batch]),
        weights_(work.data.ref.split.weights.data()) {}

  void run() const {
    Input input;
    gather(input);
    T r[N];
    contributions(input, r);
    repeat(element_.nodes(), [&](int i) { scatter_sum(r[i], dofs(i), work_.residual); });
  }

  void gather(Input& in) const {
    repeat(element_.nodes(), [&](int i) {
      gather_record(work_.states, dofs(i), in.cell.u[i], in.cell.rate[i], in.cell.down[i], in.cell.up[i]);
    });
    auto& g = in.gradient;
    for (int i = 0; scheme_.relaxes_cells() && i < element_.nodes(); ++i)
      gather_record(work_.gradients, dofs(i), g[0][i], g[1][i], g[2][i], g[3][i]);
    for (int i = 0; (has(entropy_viscosity) || has(relaxed_fluxes)) && i < element_.nodes(); ++i) {
      T sums[2];
      gather_record(work_.sensors, dofs(i), sums[0], sums[1], in.entropy_sensor[i], in.smooth[i]);
    }
  }

  /// May widen the bounds in `in`.
  void contributions(Input& in, T* r) const {
    const T* u = in.cell.u;
    T u_q[E::max_points];
    Flux flux(element_, work_, batch_);
    flux.load_nodes(u, true);
    if (scheme_.target) {
      element_.to_points(element_.ref.values, u, u_q);
      flux.load_points(u_q, true);
    }
    repeat(element_.nodes(), [&](int i) { r[i] = -T{}; });
    if constexpr (K::offers(full_stencil))
      if (has(full_stencil)) return add_full_stencil(flux, u, r);
    if (!scheme_.target) {
      repeat(element_.edges(),
             [&](int e) { add_pair(element_.edge(e).i, element_.edge(e).j, u, low_order(flux, e), r); });
      return;
    }
    Edges edges;
    if (phase() == Phase::apply_fluxes) {
      for (int e = 0; keeps_terms && e < element_.edges(); ++e) edges.terms[e] = low_order(flux, e);
    } else {
      split_target(in, flux, u_q, edges, r);
    }
    if (phase() == Phase::store_fluxes) {
      for (int e = 0; e < element_.edges(); ++e) stored_fluxes()[e] = target_flux(edges, e);
      return;
    }
    flux.forget();
    if (scheme_.limiter == Scheme::Limiter::smooth)
      add_fluxes<true>(in, flux, edges, r);
    else
      add_fluxes<false>(in, flux, edges, r);
  }

 private:
  const int* dofs(int node) const { return dofs_ + node * lanes; }
  bool has(Feature feature) const { return K::has(work_, feature); }
  Phase phase() const { return has(assembled) ? work_.phase : Phase::whole; }
  T* stored_fluxes() const { return work_.edge_fluxes + static_cast<std::size_t>(batch_) * element_.edges(); }

  /// What the split leaves for the limiter.
  struct Edges {
    T potentials[N];
    EdgeTerms<T> terms[keeps_terms ? E::max_edges : 1];
  };

  EdgeTerms<T> low_order(const Flux& flux, int e) const {
    return flux.on_edge(e, phase() == Phase::apply_fluxes,
                        [&](const auto&... pair) { return flux.edge_terms(pair...); });
  }

  static void add_pair(int i, int j, const T* u, const EdgeTerms<T>& terms, T* r) {
    const T diffusion = terms.d * (u[j] - u[i]);
    r[i] += diffusion - terms.t_ij;
    r[j] -= diffusion + terms.t_ji;
  }

  void add_full_stencil(const Flux& flux, const T* u, T* r) const {
    flux.on_all_pairs([&](int i, int j, const auto&... couplings) {
      add_pair(i, j, u, flux.edge_terms(i, j, couplings...), r);
    });
  }

  /// Finds the potentials of the target's q_i.
  void split_target(Input& in, const Flux& flux, const T* u_q, Edges& edges, T* r) const {
    T q[N];
    Target<K>(element_, work_.data, scheme_, batch_, flux).contributions(in.cell, u_q, q);
    if (scheme_.relaxes_cells()) widen_bounds(in);
    if (const int border = batch_ - work_.data.batches->interior; border >= 0)
      repeat(element_.nodes(), [&](int i) { q[i] += work_.boundary[border * element_.nodes() + i]; });
    repeat(element_.edges(), [&](int e) {
      const EdgeTerms<T> terms = low_order(flux, e);
      q[element_.edge(e).i] += terms.t_ij;
      q[element_.edge(e).j] += terms.t_ji;
      if constexpr (keeps_terms) edges.terms[e] = terms;
    });
    element_.potentials(q, edges.potentials);
    if (has(unlimited) || has(relaxed_fluxes)) add_diagonals(in, edges.potentials, r);
  }

  /// q_ij = w_ij (v_i - v_j)
  T target_flux(const Edges& edges, int e) const {
    if (phase() == Phase::apply_fluxes) return stored_fluxes()[e];
    return weights_[e] * (edges.potentials[element_.edge(e).i] - edges.potentials[element_.edge(e).j]);
  }

  /// Off the grid lines d_ij is zero, so the limiter passes nothing there, unless the flux is relaxed.
  void add_diagonals(const Input& in, const T* v, T* r) const {
    for (const auto& [i, j, weight] : element_.ref.split.diagonals) {
      T f = weight * (v[i] - v[j]);
      if (scheme_.limit) f = min(in.smooth[i], in.smooth[j]) * f;
      r[i] += f;
      r[j] -= f;
    }
  }

  /// Moves both bounds of a smooth cell's nodes outwards by the distance between them, within the invariant
  /// set.
  void widen_bounds(Input& in) const {
    // Copies, so that the call does not force `in` out of the registers.
    T u[N];
    T g[E::dim][N];
    repeat(element_.nodes(), [&](int i) {
      u[i] = in.cell.u[i];
      repeat(Fixed<E::dim>{}, [&](int m) { g[m][i] = in.gradient[m][i]; });
    });
    const T smoothness = cell_smoothness(element_, work_.data.inverse_metric[batch_], u, g, work_.data_width,
                                         scheme_.indicator_constant);
    const Range& set = work_.invariant;
    repeat(element_.nodes(), [&](int i) {
      const T extra = 2.0 * smoothness * (in.cell.up[i] - in.cell.down[i]);
      const T& scale = in.gradient[gradient::stretch][i];
      in.cell.up[i] += extra;
      in.cell.down[i] -= extra;
      if (std::isfinite(set.high)) in.cell.up[i] = min(in.cell.up[i], scale * (set.high - in.cell.u[i]));
      if (std::isfinite(set.low)) in.cell.down[i] = max(in.cell.down[i], scale * (set.low - in.cell.u[i]));
    });
  }

  /// f_ij = (1 - C_E max(R_i, R_j)) d_ij (u_i - u_j) + q_ij, limited.
  template <bool Smooth>
  void add_fluxes(const Input& in, const Flux& flux, const Edges& edges, T* r) const {
    const T* u = in.cell.u;
    const double weight = has(entropy_viscosity) ? scheme_.entropy_viscosity : 0;
    const T least_capacity = lift<T>(scheme_.least_capacity * element_.ref.coupling_unit) * flux.speed();
    T storage[K::components * N];
    const T* entropy_flux = has(entropy_limit) ? flux.entropy_flux(storage) : nullptr;
    const double beta = scheme_.cancellation;
    const bool limited = !has(unlimited);
    repeat(element_.edges(), [&](int e) {
      const int i = element_.edge(e).i;
      const int j = element_.edge(e).j;
      const EdgeTerms<T> terms = keeps_terms ? edges.terms[e] : low_order(flux, e);
      const T diffusion = terms.d * (u[j] - u[i]);
      const T l_ij = diffusion - terms.t_ij;
      const T l_ji = -diffusion - terms.t_ji;
      const T capacity = max(least_capacity, terms.d);
      T target = target_flux(edges, e) - diffusion;
      if (weight > 0) target += weight * max(in.entropy_sensor[i], in.entropy_sensor[j]) * diffusion;
      Allowance<T> to_i = allowance(capacity, beta * l_ij, in.cell.down[i], in.cell.up[i]);
      Allowance<T> to_j = allowance(capacity, beta * l_ji, in.cell.down[j], in.cell.up[j]);
      if (has(relaxed_fluxes)) {
        to_i = relax(to_i, target, in.smooth[i]);
        to_j = relax(to_j, -target, in.smooth[j]);
      }
      if constexpr (K::offers(entropy_limit))
        if (has(entropy_limit)) narrow_for_entropy(flux, e, u, entropy_flux, terms.d, l_ij, l_ji, to_i, to_j);
      const T passed = !limited ? target
                       : Smooth ? limit_smoothly(target, to_i, to_j)
                                : limit(target, to_i, to_j);
      r[i] += l_ij + passed;
      r[j] += l_ji - passed;
    });
  }

  void narrow_for_entropy(const Flux& flux, int e, const T* u, const T* entropy_flux, const T& d,
                          const T& l_ij, const T& l_ji, Allowance<T>& to_i, Allowance<T>& to_j) const {
    flux.on_edge(e, phase() == Phase::apply_fluxes,
                 [&](int i, int j, const auto& c_ij, const auto& c_ji, Pack /*least*/) {
                   const T u_i = u[i] - flux.entropy_origin();
                   const T u_j = u[j] - flux.entropy_origin();
                   T bound_i = 0.5 * d * (u_i * u_i + u_j * u_j);
                   T bound_j = bound_i;
                   for (int m = 0; m < K::components; ++m) {
                     const T difference =
                         entropy_flux[m * element_.nodes() + j] - entropy_flux[m * element_.nodes() + i];
                     bound_i -= c_ij[m] * difference;
                     bound_j += c_ji[m] * difference;
                   }
                   to_i = keep_entropy(to_i, d, 2.0 * d * u_i + l_ij, bound_i);
                   to_j = keep_entropy(to_j, d, 2.0 * d * u_j + l_ji, bound_j);
                 });
  }

  const E& element_;
  const Work<S>& work_;
  const Scheme& scheme_;
  int batch_;
  const int* dofs_;
  const double* weights_;
};

}  // namespace subcell
