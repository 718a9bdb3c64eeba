#pragma once

#include "scheme/cell/bounds.hpp"
#include "scheme/cell/diffusion.hpp"
#include "scheme/cell/trend.hpp"

namespace subcell {

/// The first pass over a batch of cells: it adds each cell's part to its nodes' bounds, rates and sensors.
template <class K>
class Precompute {
  using E = typename K::E;
  using S = typename K::Scalar;
  using T = typename K::T;
  static constexpr int N = E::max_nodes;
  static constexpr int Q = E::max_points;

 public:
  Precompute(const E& element, const Work<S>& work, int batch)
      : element_(element), work_(work), batch_(batch), dofs_(work.data.batches->dofs[batch]) {}

  void run() const {
    const Scheme& scheme = work_.scheme;
    T u[N];
    repeat(element_.nodes(), [&](int i) { u[i] = gather_entry(work_.states, dofs(i), state::u); });
    if (K::has(work_, entropy_viscosity)) sensors(u);
    const bool with_rates = scheme.rate == Scheme::Rate::local;
    const bool uniform_bounds = scheme.limit && scheme.bounds == Scheme::Bounds::element && !follows_trend();
    if (scheme.limit && !uniform_bounds) nodal_bounds(u);
    T rate[N];
    if (with_rates) rates(u, rate);
    if (!uniform_bounds) {
      for (int i = 0; with_rates && i < element_.nodes(); ++i)
        scatter_entry(rate[i], dofs(i), state::rate, work_.states);
      return;
    }
    T low;
    T high;
    element_bounds(element_, u, low, high);
    if (!with_rates) repeat(element_.nodes(), [&](int i) { rate[i] = T{}; });
    const CellBounds<S> bounds(widening(mark::down) - low, high + widening(mark::up));
    repeat(element_.nodes(), [&](int i) { bounds.scatter(rate[i], dofs(i), work_.states); });
  }

  static void prefetch(const Work<S>& work, int batch) {
    const CellData& data = work.data;
    if (work.scheme.rate == Scheme::Rate::local) subcell::prefetch(data.volume_ratio.all(), batch);
    if (work.scheme.bounds != Scheme::Bounds::upwind) return;
    subcell::prefetch(data.entry_weights, batch);
    if (!data.entry_weights || data.local) subcell::prefetch(data.flow.nodal, batch);
  }

 private:
  const int* dofs(int node) const { return dofs_ + node * lanes; }

  Pack widening(int side) const {
    return work_.scheme.relaxes_cells() ? (*work_.marks)[batch_][side] : Pack{};
  }

  bool follows_trend() const {
    return K::KernelLaw::linear && work_.scheme.limits_net() && has_trend(work_.data, batch_);
  }

  void nodal_bounds(const T* u) const {
    const Pack up = widening(mark::up);
    const Pack down = widening(mark::down);
    T low[N];
    T high[N];
    CellFlux<K> flux(element_, work_, batch_);
    const bool upwind = work_.scheme.bounds == Scheme::Bounds::upwind;
    T entry[N];
    if (upwind || follows_trend()) {
      flux.load_nodes(u, true);
      find_entries(flux, entry);
    }
    if (upwind)
      upwind_bounds(element_, u, entry, low, high);
    else if (work_.scheme.bounds == Scheme::Bounds::subcell)
      subcell_bounds(element_, u, low, high);
    else
      spread_element_bounds(u, low, high);
    if (upwind && work_.data.local) widen_for_sources(flux, low, high);
    if (follows_trend()) follow_trend(flux, u, entry, low, high);
    repeat(element_.nodes(), [&](int i) {
      LanePairs<S>(down - low[i], high[i] + up).scatter_max(dofs(i), state::down, work_.states);
    });
  }

  void spread_element_bounds(const T* u, T* low, T* high) const {
    element_bounds(element_, u, low[0], high[0]);
    std::fill_n(low, int{element_.nodes()}, low[0]);
    std::fill_n(high, int{element_.nodes()}, high[0]);
  }

  /// Blends the bounds with upwind bounds that follow the source's Trend.
  void follow_trend(const CellFlux<K>& flux, const T* u, const T* entry, T* low, T* high) const {
    if constexpr (K::KernelLaw::linear) {
      const Trend<K> trend(element_, work_.data, batch_, work_.scheme.rate == Scheme::Rate::none, flux, u);
      const Pack* times = work_.data.travel[batch_];
      for (const int side : {0, 1}) {
        const T slope = side == 0 ? trend.lower : trend.upper;
        T z[N];
        T upstream[2][N];
        repeat(element_.nodes(), [&](int i) { z[i] = u[i] - times[i] * slope; });
        upwind_bounds(element_, z, entry, upstream[0], upstream[1]);
        T* bound = side == 0 ? low : high;
        repeat(element_.nodes(), [&](int i) {
          bound[i] = (1.0 - trend.weight) * bound[i] + trend.weight * (upstream[side][i] + times[i] * slope);
        });
      }
    }
  }

  /// Gives each node the largest entry weight of its faces.
  void find_entries(const CellFlux<K>& flux, T* entry) const {
    T weights[face_count(E::shape)];
    if (K::KernelLaw::linear && work_.data.entry_weights)
      repeat(element_.faces(),
             [&](int f) { weights[f] = lift<T>(widened(work_.data.entry_weights[batch_][f])); });
    else
      weigh_entries(
          element_, [&](int axis, int j) { return lift<T>(flux.nodal_velocity(axis, j)); }, weights);
    repeat(element_.nodes(), [&](int i) { entry[i] = T{}; });
    repeat(element_.faces(), [&](int f) {
      repeat(element_.face_nodes(f), [&](int a) {
        T& at_node = entry[element_.face(f).nodes[a]];
        at_node = max(weights[f], at_node);
      });
    });
  }

  /// Widens upwind bounds for the source, which moves u beyond its upstream values on the way through the
  /// cell. The margin is twice the change that a node's source makes at that node's speed.
  void widen_for_sources(const CellFlux<K>& flux, T* low, T* high) const {
    const double twice_per_mass = 2 * element_.nodes() / E::measure;
    repeat(element_.nodes(), [&](int i) {
      T speed = lift<T>(1e-100);
      repeat(Fixed<E::axes>{},
             [&](int axis) { speed = max(abs(lift<T>(flux.nodal_velocity(axis, i))), speed); });
      const T change = twice_per_mass * flux.lumped_source(i) / speed;
      low[i] += min(change, T{});
      high[i] += max(change, T{});
    });
  }

  /// The cell's own du/dt = s - sigma u - div(f - D grad u) at its Lobatto points, times its mass.
  void rates(const T* u, T* rate) const {
    CellFlux<K> flux(element_, work_, batch_);
    T u_q[Q];
    T du[E::dim][Q];
    flux.prefetch_points(0);
    if (flux.rate_needs_values()) element_.to_points(element_.ref.values, u, u_q);
    element_.gradient(u, u_q, du);
    flux.load_points(u_q, false);
    T rate_q[Q];
    repeat(element_.points(), [&](int q) { rate_q[q] = flux.advective_derivative(du, q); });
    flux.add_local_terms(u_q, rate_q);
    flux.prefetch_points(1);
    if (work_.data.diffusivity) {
      T diffusion[E::dim][Q];
      diffusive_flux(element_, work_.data, batch_, du, diffusion);
      element_.add_divergence(diffusion, rate_q);
    }
    const auto ratio = work_.data.volume_ratio[batch_];
    repeat(element_.points(), [&](int q) { rate_q[q] = -ratio[q] * rate_q[q]; });
    element_.to_nodes(element_.ref.points_to_lobatto, rate_q, rate);
    flux.prefetch_points(2);
  }

  /// The sums over j of c_ij . F_j and c_ij . f_j, with the consistent gradient C = M_C M_L^-1 (lumped
  /// gradient).
  void sensors(const T* u) const {
    CellFlux<K> flux(element_, work_, batch_);
    flux.load_nodes(u, false);
    const int nodes = element_.nodes();
    T storage[K::components * N];
    const std::array<const T*, 2> values{flux.entropy_flux(storage), flux.nodal_flux()};
    T sums[2][N];
    for (int kind = 0; kind < 2; ++kind) {
      T along[E::axes][N];
      repeat(Fixed<E::axes>{}, [&](int axis) {
        repeat(element_.nodes(), [&](int j) { along[axis][j] = flux.at_node(values[kind], axis, j); });
      });
      T divergence[N];
      repeat(element_.nodes(), [&](int i) { divergence[i] = -T{}; });
      const double scale = nodes / E::measure;
      repeat(element_.edges(), [&](int e) {
        const Edge& edge = element_.edge(e);
        divergence[edge.i] += scale * edge.c_ij * (along[edge.axis_ij][edge.j] - along[edge.axis_ij][edge.i]);
        divergence[edge.j] += scale * edge.c_ji * (along[edge.axis_ji][edge.i] - along[edge.axis_ji][edge.j]);
      });
      T at_points[Q];
      element_.to_points(element_.ref.values, divergence, at_points);
      element_.to_nodes(element_.ref.tests.values, at_points, sums[kind]);
    }
    for (int i = 0; i < nodes; ++i)
      LanePairs<S>(sums[0][i], sums[1][i]).scatter_sum(dofs(i), sensor::entropy_divergence, work_.sensors);
  }

  const E& element_;
  const Work<S>& work_;
  int batch_;
  const int* dofs_;
};

}  // namespace subcell
