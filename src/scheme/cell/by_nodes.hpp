#pragma once

#include "scheme/cell/net_limiter.hpp"
#include "scheme/cell/terms.hpp"
#include "scheme/cell/trend.hpp"

namespace subcell {

/// The contributions of a batch of cells under the net limiter. Each node is limited once, using the sums of
/// the low-order terms, antidiffusive fluxes and capacities over its edges.
template <class K>
class ByNodes {
  using E = typename K::E;
  using T = typename K::T;
  using Flux = CellFlux<K>;
  using Input = UpdateInput<K>;
  using Slack = typename CellTerms<K>::Slack;
  static constexpr int N = E::max_nodes;

 public:
  explicit ByNodes(const CellTerms<K>& terms) : terms_(terms) {}

  void add(const Input& in, Flux& flux, const T* u_q, T* r) const {
    const T* u = in.cell.u;
    T f[N];
    terms_.target_contributions(in, flux, u_q, f);
    flux.forget();
    terms_.prefetch_part(1);
    T capacity[N];
    repeat(element_.nodes(), [&](int i) { capacity[i] = -T{}; });
    const T least = terms_.least_capacity(flux);
    const auto taken_back = terms_.antidiffusion(in, flux);
    repeat(element_.edges(), [&](int e) {
      const int i = element_.edge(e).i;
      const int j = element_.edge(e).j;
      const EdgeTerms<T> terms = terms_.low_order(flux, e);
      terms_.add_pair(i, j, u, terms, r);
      const T back = taken_back(i, j, terms.d * (u[j] - u[i]));
      f[i] += terms.t_ij - back;
      f[j] += terms.t_ji + back;
      const T kappa = max(least, terms.d);
      capacity[i] += kappa;
      capacity[j] += kappa;
    });
    terms_.diffuse(u, [&](int i, int j, const T& diffusion) {
      r[i] += diffusion;
      r[j] -= diffusion;
      f[i] -= diffusion;
      f[j] += diffusion;
    });
    terms_.prefetch_part(2);
    Allowance<T> allowed[N];
    repeat(element_.nodes(), [&](int i) {
      const T low_order = terms_.border() >= 0 ? r[i] + work_.face_terms[terms_.border() + i] : r[i];
      allowed[i] = allowance(capacity[i], low_order, in.cell.down[i], in.cell.up[i]);
    });
    Slack slack;
    if (scheme_.diffusive_room)
      slack = terms_.visit_extra_allowances(in, flux, [&](int i, const T& down, const T& up) {
        allowed[i] = {allowed[i].least - down, allowed[i].most + up};
      });
    if (work_.data.local)
      allow_for_sources(flux, u, capacity, slack, allowed);
    else
      repeat(element_.nodes(), [&](int i) { allowed[i] = with_zero(allowed[i]); });
    limit_net(element_, allowed, f,
              work_.data.source_edge.empty() ? Pack{} : work_.data.source_edge[terms_.batch]);
    const Pack share = terms_.antidiffusive_share();
    repeat(element_.nodes(), [&](int i) { r[i] += share * f[i]; });
  }

 private:
  static Allowance<T> with_zero(const Allowance<T>& a) { return {min(a.least, T{}), max(a.most, T{})}; }

  /// Adjusts the allowances for a source. One that pulls a node away from a bound leaves room for the flux
  /// that balances it: in full with upwind bounds or at an inlet, and otherwise only as far as the bound is
  /// widened or follows the source's Trend, since a peak beside a jump must decay. Under a Trend, a source
  /// that pushes a node towards a bound shifts the allowance the other way, within its safe range.
  void allow_for_sources(const Flux& flux, const T* u, const T* capacity, const Slack& slack,
                         Allowance<T>* allowed) const {
    const bool upwind = scheme_.bounds == Scheme::Bounds::upwind;
    const Pack at_inlet = work_.data.at_inlet.empty() ? Pack{} : work_.data.at_inlet[terms_.batch];
    T trend_fraction{};
    if constexpr (K::KernelLaw::linear)
      if (has_trend(work_.data, terms_.batch))
        trend_fraction =
            Trend<K>(element_, work_.data, terms_.batch, scheme_.rate == Scheme::Rate::none, flux, u).share;
    repeat(element_.nodes(), [&](int i) {
      const T source = flux.lumped_source(i);
      const T gain = max(source, T{});
      const T loss = max(-source, T{});
      const auto room = [&](const T& pull, int side) {
        if (upwind) return pull;
        T widened = scheme_.relaxes_cells() ? (*work_.marks)[terms_.batch][side] * capacity[i] : T{};
        if (scheme_.diffusive_room) widened += terms_.rate_of(slack, i) * slack.spread;
        return min(pull, max(trend_fraction, lift<T>(at_inlet)) * pull + widened);
      };
      const Allowance<T> safe =
          with_zero({allowed[i].least - room(gain, mark::down), allowed[i].most + room(loss, mark::up)});
      const T most = max(safe.most - trend_fraction * gain, safe.least);
      allowed[i] = {min(safe.least + trend_fraction * loss, most), most};
    });
  }

  const CellTerms<K>& terms_;
  const E& element_ = terms_.element;
  const Work<typename K::Scalar>& work_ = terms_.work;
  const Scheme& scheme_ = terms_.scheme;
};

}  // namespace subcell
