#pragma once

#include "scheme/cell/by_edges.hpp"
#include "scheme/cell/by_nodes.hpp"

namespace subcell {

/// The last pass over a batch of cells: the low-order scheme plus the limited fluxes towards the target,
///
///   r_i = the sum over the edges of  (d_ij + k_ij) (u_j - u_i) - c_ij . (f_j - f_i) + f*_ij.
template <class K>
class Update {
  using E = typename K::E;
  using T = typename K::T;
  using Flux = CellFlux<K>;

 public:
  using Input = UpdateInput<K>;

  Update(const E& element, const Work<typename K::Scalar>& work, int batch)
      : terms_(element, work, batch), element_(element), work_(work), dofs_(work.data.batches->dofs[batch]) {}

  void run() const {
    Input input;
    gather(input);
    terms_.prefetch_part(0);
    T r[E::max_nodes];
    contributions(input, r);
    terms_.prefetch_part(3);
    const double weight = work_.weight(terms_.batch);
    repeat(element_.nodes(), [&](int i) { scatter_sum(weight * r[i], dofs(i), work_.residual); });
  }

  static void prefetch(const Work<typename K::Scalar>& work, int batch) { work.prefetch_sums(batch); }

  void gather(Input& in) const {
    repeat(element_.nodes(), [&](int i) {
      gather_record(work_.states, dofs(i), in.cell.u[i], in.cell.rate[i], in.cell.down[i], in.cell.up[i]);
    });
    for (int i = 0; (terms_.has(entropy_viscosity) || terms_.has(relaxed_fluxes)) && i < element_.nodes();
         ++i) {
      T sums[2];
      gather_record(work_.sensors, dofs(i), sums[0], sums[1], in.entropy_sensor[i], in.smooth[i]);
    }
  }

  void contributions(const Input& in, T* r) const {
    const T* u = in.cell.u;
    T u_q[E::max_points];
    Flux flux(element_, work_, terms_.batch);
    flux.load_nodes(u, true);
    repeat(element_.nodes(), [&](int i) { r[i] = -T{}; });
    if (!work_.scheme.target) return add_low_order(flux, u, r);
    terms_.match_face_fluxes(u, [&](int i, const T& term) { r[i] = term; });
    element_.to_points(element_.ref.values, u, u_q);
    flux.load_points(u_q, true);
    if (work_.scheme.limits_net())
      ByNodes<K>(terms_).add(in, flux, u_q, r);
    else if constexpr (K::offers(single_edges))
      ByEdges<K>(terms_).add(in, flux, u_q, r);
  }

 private:
  const int* dofs(int node) const { return dofs_ + node * lanes; }

  void add_low_order(const Flux& flux, const T* u, T* r) const {
    terms_.diffuse(u, [&](int i, int j, const T& diffusion) {
      r[i] += diffusion;
      r[j] -= diffusion;
    });
    if constexpr (K::offers(full_stencil))
      if (terms_.has(full_stencil))
        return flux.on_all_pairs([&](int i, int j, const auto&... couplings) {
          terms_.add_pair(i, j, u, flux.edge_terms(i, j, couplings...), r);
        });
    repeat(element_.edges(), [&](int e) {
      terms_.add_pair(element_.edge(e).i, element_.edge(e).j, u, terms_.low_order(flux, e), r);
    });
  }

  CellTerms<K> terms_;
  const E& element_;
  const Work<typename K::Scalar>& work_;
  const int* dofs_;
};

}  // namespace subcell
