#pragma once

#include "scheme/cell/bounds.hpp"
#include "scheme/cell/limiter.hpp"
#include "scheme/cell/target.hpp"
#include "scheme/cell/trend.hpp"

namespace subcell {

/// The nodal data of a batch, which are all that its contributions depend on.
template <class K>
struct UpdateInput {
  CellState<typename K::E, typename K::T> cell;
  typename K::T entropy_sensor[K::E::max_nodes];
  typename K::T smooth[K::E::max_nodes];
};

/// The terms that both limiters use on a batch of cells: the low-order terms, the target, and the allowances.
template <class K>
class CellTerms {
  using E = typename K::E;
  using T = typename K::T;
  using Flux = CellFlux<K>;
  using Input = UpdateInput<K>;
  static constexpr int N = E::max_nodes;

 public:
  /// Bounds the extra allowance of node i, which is at most `rate_of(slack, i)` times `spread`.
  struct Slack {
    T spread{};
    Pack diffusion{};
    Pack inertia{};
  };

  CellTerms(const E& element, const Work<typename K::Scalar>& work, int batch)
      : element(element), work(work), scheme(work.scheme), batch(batch) {}

  bool has(Feature feature) const { return K::has(work, feature); }
  Phase phase() const { return has(assembled) ? work.phase : Phase::whole; }

  /// Prefetches one of four parts of what the update reads of a later batch. The calls are spread over the
  /// update.
  void prefetch_part(int part) const {
    constexpr int parts = 4;
    const CellData& data = work.data;
    const auto fetch = [&](const auto&... arrays) { (data.prefetch_after(batch, arrays), ...); };
    if (!Constant<typename K::Scalar>) return;
    data.prefetch_after(batch, data.flow.nodal, part, parts);
    data.prefetch_after(batch, data.flow.at_points, part, parts);
    if (part == 0 && scheme.rate != Scheme::Rate::none) fetch(data.determinant.all(), data.lumped_mass.all());
    if (part == 1 && data.face_defects) fetch(data.face_defects);
    if (part == 2 && data.diffusivity) fetch(data.diffusivity, data.conductance);
    if (part == 3 && data.local)
      fetch(data.decay.all(), data.load.all(), data.local.reaction.all(), data.local.decay.all(),
            data.local.source.all());
  }

  EdgeTerms<T> low_order(const Flux& flux, int e) const {
    return flux.on_edge(e, phase() == Phase::apply_fluxes,
                        [&](const auto&... pair) { return flux.edge_terms(pair...); });
  }

  static void add_pair(int i, int j, const T* u, const EdgeTerms<T>& terms, T* r) {
    const T diffusion = terms.d * (u[j] - u[i]);
    r[i] += diffusion - terms.t_ij;
    r[j] -= diffusion + terms.t_ji;
  }

  /// Calls `visit(i, j, k_ij (u_j - u_i))` for each edge, if there is diffusion.
  template <class Visit>
  void diffuse(const T* u, Visit visit) const {
    if (!work.data.conductance) return;
    repeat(element.edges(), [&](int e) {
      const Edge& edge = element.edge(e);
      visit(edge.i, edge.j, edge_conductance(work.data.conductance[batch], edge) * (u[edge.j] - u[edge.i]));
    });
  }

  /// With the target in advective form, the low-order scheme must match its flux through the cell's faces.
  /// Calls `visit(i, term)` with monotone terms whose total is the sum of n_j u_j, for n_j in `face_defects`.
  template <class Visit>
  void match_face_fluxes(const T* u, Visit visit) const {
    if (!K::KernelLaw::linear || !work.data.face_defects) return;
    const Pack* defects = work.data.face_defects[batch];
    Pack weight = splat(tiny);
    T mean{};
    repeat(element.nodes(), [&](int j) {
      weight += max(defects[j], Pack{});
      mean += max(defects[j], Pack{}) * (u[j] - u[0]);
    });
    mean = 1 / weight * mean;
    repeat(element.nodes(), [&](int i) { visit(i, max(-defects[i], Pack{}) * (mean - (u[i] - u[0]))); });
  }

  /// The index of this batch's first node in the boundary's arrays. It is negative for an interior batch.
  int border() const { return (batch - work.data.batches->interior) * element.nodes(); }

  /// Computes the target's q_i, without their sums of c_ij . f_j.
  void target_contributions(const Input& in, const Flux& flux, const T* u_q, T* q) const {
    Target<K>(element, work.data, scheme, batch, flux).contributions(in.cell, u_q, q);
    match_face_fluxes(in.cell.u, [&](int i, const T& term) { q[i] -= term; });
    if (border() >= 0) repeat(element.nodes(), [&](int i) { q[i] += work.boundary[border() + i]; });
  }

  /// Returns a function that turns an edge's d_ij (u_j - u_i) into the part that the target cancels, by the
  /// factor 1 + C_S (front) - C_E max(R_i, R_j).
  auto antidiffusion(const Input& in, const Flux& flux) const {
    Pack steepening{};
    if (scheme.limited() && scheme.steepening > 0) {
      steepening = scheme.steepening * (*work.marks)[batch][mark::front];
      if (work.data.conductance)
        steepening *= steepening_fraction(flow_rate(flux), work.data.diffusive_rate(batch));
    }
    T scale{};
    if (largest(steepening) > 0) {
      T jump = lift<T>(1e-150);
      repeat(element.edges(), [&](int e) {
        jump = max(abs(in.cell.u[element.edge(e).i] - in.cell.u[element.edge(e).j]), jump);
      });
      scale = lift<T>(1.0) / jump;
      // The jump at the edge of a source is renewed in each cell, and steepening would build it into a ridge.
      if (!work.data.source_edge.empty()) steepening *= 1 - edge_weight(work.data, batch, value_of(jump));
      if (work.data.local) steepening *= transported_fraction(flux, value_of(jump));
    }
    const double weight = has(entropy_viscosity) ? scheme.entropy_viscosity : 0;
    return [&in, steepening, scale, weight](int i, int j, const T& diffusion) {
      const T steepened = 1.0 + steepening * crosses_front(scale * abs(in.cell.u[i] - in.cell.u[j]));
      if (weight == 0) return steepened * diffusion;
      return (steepened - weight * max(in.entropy_sensor[i], in.entropy_sensor[j])) * diffusion;
    };
  }

  /// The share of the limited antidiffusive fluxes that the cells take.
  Pack antidiffusive_share() const {
    return work.data.antidiffusion.empty() ? splat(1) : work.data.antidiffusion[batch];
  }

  T least_capacity(const Flux& flux) const {
    return lift<T>(scheme.least_capacity * element.ref.coupling_unit) * flux.speed();
  }

  /// Calls `give(i, down, up)` with the extra allowance that diffusion, reaction and an implicit step's mass
  /// give each node. They have no upstream direction, and so no local bounds: the allowance is their rate
  /// times the variation of u on the cell, or the distance to the invariant set if that is less. A Dirichlet
  /// value counts in the variation. A wall absorbs its nodes' excess, so there the set restricts less.
  template <class Give>
  Slack visit_extra_allowances(const Input& in, const Flux& flux, Give give) const {
    const T* u = in.cell.u;
    T low;
    T high;
    element_bounds(element, u, low, high);
    const bool walled = work.walls != nullptr && work.walls->touched[batch];
    if (walled) {
      low = min(lift<T>(work.walls->values[batch][0]), low);
      high = max(lift<T>(work.walls->values[batch][1]), high);
    }
    Slack slack{high - low, diffusive_stretch * work.data.diffusive_rate(batch)};
    const auto below = [&](int i) { return min(u[i] - work.reach.low, slack.spread); };
    const auto above = [&](int i) { return min(work.reach.high - u[i], slack.spread); };
    if (!walled && !work.data.local && !work.data.borrowed_rate && work.inverse_step == 0) {
      repeat(element.nodes(),
             [&](int i) { give(i, slack.diffusion * below(i), slack.diffusion * above(i)); });
      return slack;
    }
    if (work.inverse_step > 0) {
      element_bounds(element, in.cell.rate, low, high);
      slack.spread += 2 / work.inverse_step * (high - low);
      slack.inertia = inertia(slack.diffusion, flux);
    }
    Pack wall[N];
    if (walled) gather(work.walls->conductance, work.data.batches->dofs[batch], element.nodes(), wall);
    repeat(element.nodes(), [&](int i) {
      const Pack rate = rate_of(slack, i);
      const T most = rate * slack.spread;
      const T to_wall = walled ? diffusive_stretch * wall[i] * slack.spread : T{};
      const Pack to_set = work.data.borrowed_rate ? rate + work.data.borrowed_rate[batch][i] : rate;
      give(i, min(to_set * below(i) + to_wall, most), min(to_set * above(i) + to_wall, most));
    });
    return slack;
  }

  Pack rate_of(const Slack& slack, int i) const {
    Pack rate = slack.diffusion;
    if (work.data.local) rate += abs(work.data.decay[batch][i]);
    if (work.inverse_step > 0) rate += slack.inertia * work.data.lumped_mass[batch][i];
    return rate;
  }

  /// The typical size of the graph viscosity d_ij on each cell.
  Pack flow_rate(const Flux& flux) const { return element.ref.coupling_unit * value_of(flux.speed()); }

  const E& element;
  const Work<typename K::Scalar>& work;
  const Scheme& scheme;
  int batch;

 private:
  /// The fraction of a jump between two nodes that is due to transport. It falls from 1 to 0 as the source
  /// grows to cause a quarter of the jump: a front made by a source, such as a flame, has its own width.
  Pack transported_fraction(const Flux& flux, Pack jump) const {
    Pack source{};
    repeat(element.nodes(), [&](int i) { source = max(abs(value_of(flux.lumped_source(i))), source); });
    constexpr double source_weight = 4;
    return max(1 - source_weight * source / (flow_rate(flux) * jump + tiny), Pack{});
  }

  /// The rate per unit mass that an implicit step adds to the allowance. It fades where the flow dominates,
  /// since it would override the local bounds there.
  Pack inertia(Pack diffusion, const Flux& flux) const {
    const Pack still = diffusion + (work.data.local ? abs(work.data.decay[batch][0]) : Pack{}) + 1e-80;
    const Pack share = still / (still + flow_rate(flux));
    return work.inverse_step * share * share;
  }
};

}  // namespace subcell
