#pragma once

#include "scheme/cell/terms.hpp"

namespace subcell {

/// The contributions of a batch of cells when the target is split into fluxes, which are limited edge by edge
/// or not at all.
template <class K>
class ByEdges {
  using E = typename K::E;
  using T = typename K::T;
  using Flux = CellFlux<K>;
  using Input = UpdateInput<K>;
  static constexpr int N = E::max_nodes;
  /// The low-order terms of a linear law cost less to recompute than to store.
  static constexpr bool stores_terms = !K::KernelLaw::linear;

  /// The results of `split_target`, which the limiter reads.
  struct Edges {
    T potentials[N];
    EdgeTerms<T> terms[stores_terms ? E::max_edges : 1];
  };

 public:
  explicit ByEdges(const CellTerms<K>& terms) : terms_(terms) {}

  void add(const Input& in, Flux& flux, const T* u_q, T* r) const {
    Edges edges;
    if (terms_.phase() == Phase::apply_fluxes) {
      for (int e = 0; stores_terms && e < element_.edges(); ++e) edges.terms[e] = terms_.low_order(flux, e);
    } else {
      split_target(in, flux, u_q, edges, r);
    }
    if (terms_.phase() == Phase::store_fluxes) {
      for (int e = 0; e < element_.edges(); ++e) stored_fluxes()[e] = target_flux(edges, e);
      return;
    }
    flux.forget();
    terms_.prefetch_part(1);
    terms_.prefetch_part(2);
    if (scheme_.limiter == Scheme::Limiter::smooth)
      add_fluxes<true>(in, flux, edges, r);
    else
      add_fluxes<false>(in, flux, edges, r);
  }

 private:
  T* stored_fluxes() const {
    return work_.edge_fluxes + static_cast<std::size_t>(terms_.batch) * element_.edges();
  }

  /// Solves with the graph Laplacian for the potentials v_i that split the target's q_i into fluxes.
  void split_target(const Input& in, const Flux& flux, const T* u_q, Edges& edges, T* r) const {
    T q[N];
    terms_.target_contributions(in, flux, u_q, q);
    repeat(element_.edges(), [&](int e) {
      const EdgeTerms<T> terms = terms_.low_order(flux, e);
      q[element_.edge(e).i] += terms.t_ij;
      q[element_.edge(e).j] += terms.t_ji;
      if constexpr (stores_terms) edges.terms[e] = terms;
    });
    terms_.diffuse(in.cell.u, [&](int i, int j, const T& diffusion) {
      q[i] -= diffusion;
      q[j] += diffusion;
    });
    element_.potentials(q, edges.potentials);
    if (terms_.has(unlimited) || terms_.has(relaxed_fluxes)) add_diagonals(in, edges.potentials, r);
  }

  /// q_ij = w_ij (v_i - v_j)
  T target_flux(const Edges& edges, int e) const {
    if (terms_.phase() == Phase::apply_fluxes) return stored_fluxes()[e];
    return weights_[e] * (edges.potentials[element_.edge(e).i] - edges.potentials[element_.edge(e).j]);
  }

  /// Adds the fluxes along the subcells' diagonals. There d_ij = 0, so only unlimited or relaxed ones pass.
  void add_diagonals(const Input& in, const T* v, T* r) const {
    for (const auto& [i, j, weight] : element_.ref.split.diagonals) {
      T f = weight * (v[i] - v[j]);
      if (scheme_.limit) f = min(in.smooth[i], in.smooth[j]) * f;
      r[i] += f;
      r[j] -= f;
    }
  }

  /// The extra allowance at each node from diffusion and from its source, divided equally among its edges.
  void extra_allowance(const Input& in, const Flux& flux, Allowance<T>* room) const {
    const auto slack = terms_.visit_extra_allowances(in, flux, [&](int i, const T& down, const T& up) {
      room[i] = {-down, up};
    });
    repeat(element_.nodes(), [&](int i) {
      const T source = work_.data.local ? flux.lumped_source(i) : T{};
      const T most = terms_.rate_of(slack, i) * slack.spread;
      room[i] = {element_.share(i) * (room[i].least - min(max(source, T{}), most)),
                 element_.share(i) * (room[i].most + min(max(-source, T{}), most))};
    });
  }

  /// Adds the low-order terms and the antidiffusive fluxes f_ij, each of which is limited on its own.
  template <bool Smooth>
  void add_fluxes(const Input& in, const Flux& flux, const Edges& edges, T* r) const {
    const T* u = in.cell.u;
    const auto taken_back = terms_.antidiffusion(in, flux);
    const T least = terms_.least_capacity(flux);
    T storage[K::components * N];
    const T* entropy_flux = terms_.has(entropy_limit) ? flux.entropy_flux(storage) : nullptr;
    const double beta = scheme_.cancellation;
    const bool limited = !terms_.has(unlimited);
    const Pack share = terms_.antidiffusive_share();
    Allowance<T> room[N];
    if (scheme_.diffusive_room) extra_allowance(in, flux, room);
    repeat(element_.edges(), [&](int e) {
      const int i = element_.edge(e).i;
      const int j = element_.edge(e).j;
      const EdgeTerms<T> terms = stores_terms ? edges.terms[e] : terms_.low_order(flux, e);
      const T diffusion = terms.d * (u[j] - u[i]);
      T l_ij = diffusion - terms.t_ij;
      T l_ji = -diffusion - terms.t_ji;
      if (work_.data.conductance) {
        const T physical =
            edge_conductance(work_.data.conductance[terms_.batch], element_.edge(e)) * (u[j] - u[i]);
        l_ij += physical;
        l_ji -= physical;
      }
      const T capacity = max(least, terms.d);
      const T target = target_flux(edges, e) - taken_back(i, j, diffusion);
      Allowance<T> to_i = allowance(capacity, beta * l_ij, in.cell.down[i], in.cell.up[i]);
      Allowance<T> to_j = allowance(capacity, beta * l_ji, in.cell.down[j], in.cell.up[j]);
      if (scheme_.diffusive_room) {
        to_i = {to_i.least + room[i].least, to_i.most + room[i].most};
        to_j = {to_j.least + room[j].least, to_j.most + room[j].most};
      }
      if (terms_.has(relaxed_fluxes)) {
        to_i = relax(to_i, target, in.smooth[i]);
        to_j = relax(to_j, -target, in.smooth[j]);
      }
      if constexpr (K::offers(entropy_limit))
        if (terms_.has(entropy_limit))
          narrow_for_entropy(flux, e, u, entropy_flux, terms.d, l_ij, l_ji, to_i, to_j);
      const T passed = !limited ? target
                       : Smooth ? limit_smoothly(target, to_i, to_j)
                                : limit(target, to_i, to_j);
      r[i] += l_ij + share * passed;
      r[j] += l_ji - share * passed;
    });
  }

  void narrow_for_entropy(const Flux& flux, int e, const T* u, const T* entropy_flux, const T& d,
                          const T& l_ij, const T& l_ji, Allowance<T>& to_i, Allowance<T>& to_j) const {
    flux.on_edge(e, terms_.phase() == Phase::apply_fluxes,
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

  const CellTerms<K>& terms_;
  const E& element_ = terms_.element;
  const Work<typename K::Scalar>& work_ = terms_.work;
  const Scheme& scheme_ = terms_.scheme;
  const double* weights_ = work_.data.ref.split.weights.data();
};

}  // namespace subcell
