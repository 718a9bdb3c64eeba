#pragma once

#include "scheme/cell/net_limiter.hpp"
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
    for (int i = 0; (has(entropy_viscosity) || has(relaxed_fluxes)) && i < element_.nodes(); ++i) {
      T sums[2];
      gather_record(work_.sensors, dofs(i), sums[0], sums[1], in.entropy_sensor[i], in.smooth[i]);
    }
  }

  void contributions(const Input& in, T* r) const {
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
    if (scheme_.limits_net())
      add_by_nodes(in, flux, u_q, r);
    else
      add_by_edges(in, flux, u_q, r);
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

  /// The place of this batch's first node in the boundary's arrays, or a negative number if it has none.
  int border() const { return (batch_ - work_.data.batches->interior) * element_.nodes(); }

  /// The target's q_i, but for their sums of c_ij . f_j.
  void take_target(const Input& in, const Flux& flux, const T* u_q, T* q) const {
    Target<K>(element_, work_.data, scheme_, batch_, flux).contributions(in.cell, u_q, q);
    if (border() >= 0) repeat(element_.nodes(), [&](int i) { q[i] += work_.boundary[border() + i]; });
  }

  /// The part of d_ij (u_j - u_i) that the target takes back: 1 + C_S (front) - C_E max(R_i, R_j).
  auto antidiffusion(const Input& in) const {
    const Pack steepened = 1.0 + (scheme_.limited() && scheme_.steepening > 0
                                      ? scheme_.steepening * (*work_.marks)[batch_][mark::front]
                                      : Pack{});
    const double weight = has(entropy_viscosity) ? scheme_.entropy_viscosity : 0;
    return [&in, steepened, weight](int i, int j, const T& diffusion) {
      if (weight == 0) return steepened * diffusion;
      return (steepened - weight * max(in.entropy_sensor[i], in.entropy_sensor[j])) * diffusion;
    };
  }

  T least_capacity(const Flux& flux) const {
    return lift<T>(scheme_.least_capacity * element_.ref.coupling_unit) * flux.speed();
  }

  /// Each node is limited once, with the sums over its edges of the terms, the fluxes and the capacities.
  void add_by_nodes(const Input& in, Flux& flux, const T* u_q, T* r) const {
    const T* u = in.cell.u;
    T f[N];
    take_target(in, flux, u_q, f);
    flux.forget();
    T capacity[N];
    repeat(element_.nodes(), [&](int i) { capacity[i] = -T{}; });
    const T least = least_capacity(flux);
    const auto taken_back = antidiffusion(in);
    repeat(element_.edges(), [&](int e) {
      const int i = element_.edge(e).i;
      const int j = element_.edge(e).j;
      const EdgeTerms<T> terms = low_order(flux, e);
      add_pair(i, j, u, terms, r);
      const T back = taken_back(i, j, terms.d * (u[j] - u[i]));
      f[i] += terms.t_ij - back;
      f[j] += terms.t_ji + back;
      const T kappa = max(least, terms.d);
      capacity[i] += kappa;
      capacity[j] += kappa;
    });
    Allowance<T> allowed[N];
    repeat(element_.nodes(), [&](int i) {
      const T low_order = border() >= 0 ? r[i] + work_.face_terms[border() + i] : r[i];
      allowed[i] = allowance(capacity[i], low_order, in.cell.down[i], in.cell.up[i]);
    });
    if (work_.data.local) allow_for_sources(u, capacity, allowed);
    repeat(element_.nodes(), [&](int i) {
      allowed[i] = {min(allowed[i].least, T{}), max(allowed[i].most, T{})};
    });
    limit_net(element_, allowed, f);
    repeat(element_.nodes(), [&](int i) { r[i] += f[i]; });
  }

  /// A source that pulls a node away from a bound leaves room for the flux that balances it. If the bound
  /// holds the node's own value, that counts only as far as it is widened: a top beside a jump must decay.
  void allow_for_sources(const T* u, const T* capacity, Allowance<T>* allowed) const {
    const bool upwind = scheme_.bounds == Scheme::Bounds::upwind;
    if (!upwind && !scheme_.relaxes_cells()) return;
    repeat(element_.nodes(), [&](int i) {
      const T source = work_.data.lumped_source(batch_, i, u[i]);
      const auto room = [&](const T& pull, int side) {
        return upwind ? max(pull, T{}) : min(max(pull, T{}), (*work_.marks)[batch_][side] * capacity[i]);
      };
      allowed[i].least -= room(source, mark::down);
      allowed[i].most += room(-source, mark::up);
    });
  }

  void add_by_edges(const Input& in, Flux& flux, const T* u_q, T* r) const {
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

  /// Finds the potentials of the target's q_i.
  void split_target(const Input& in, const Flux& flux, const T* u_q, Edges& edges, T* r) const {
    T q[N];
    take_target(in, flux, u_q, q);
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

  /// Each f_ij is limited alone.
  template <bool Smooth>
  void add_fluxes(const Input& in, const Flux& flux, const Edges& edges, T* r) const {
    const T* u = in.cell.u;
    const auto taken_back = antidiffusion(in);
    const T least = least_capacity(flux);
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
      const T capacity = max(least, terms.d);
      const T target = target_flux(edges, e) - taken_back(i, j, diffusion);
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
