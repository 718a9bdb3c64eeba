#pragma once

#include "scheme/cell/bounds.hpp"
#include "scheme/cell/flux.hpp"

namespace subcell {

/// Whether the local bounds of a batch of cells follow a Trend, as they do at the edge of a source. Elsewhere
/// the usual bounds converge faster, and keep moving fronts sharper.
inline bool has_trend(const CellData& data, int batch) {
  return !data.source_edge.empty() && largest(data.source_edge[batch]) > 0;
}

/// In time, how much the edge of a source counts beside the variation of u: 1 if it would build that up
/// within `cells_to_build` cells, and less beyond.
template <class T>
T edge_weight(const CellData& data, int batch, const T& variation) {
  constexpr double cells_to_build = 1000;
  const Pack built = cells_to_build * data.source_edge[batch];
  const Pack flow = data.ref.coupling_unit * data.flow.speed[batch][0];
  return lift<T>(built) / max(flow * variation, lift<T>(built + 1e-100));
}

/// How the source s - sigma u makes u rise along a velocity, on a batch of cells.
///
/// With the time of travel tau, z = u - theta s tau is only carried if theta = 1, as in a steady state. So
/// local bounds are taken of z, from upstream, and they then hold a node's contribution and theta times its
/// source together. Bounds on u itself would let a ridge grow along the edge of a source, by a little more in
/// each cell.
template <class K>
struct Trend {
  using T = typename K::T;

  /// `flux` has the nodal values u.
  Trend(const typename K::E& element, const CellData& data, int batch, bool steady, const CellFlux<K>& flux,
        const T* u) {
    const Pack* inverse_volumes = data.travel[batch] + element.nodes();
    T total{};
    Pack decay{};
    upper = lower = inverse_volumes[0] * flux.lumped_source(0);
    repeat(element.nodes(), [&](int i) {
      const T source = flux.lumped_source(i);
      upper = max(inverse_volumes[i] * source, upper);
      lower = min(inverse_volumes[i] * source, lower);
      total += source;
      decay = max(abs(data.decay[batch][i]), decay);
    });
    weight = lift<T>(data.source_edge[batch] > 0 ? splat(1) : Pack{});
    T theta = weight;
    if (!steady) {
      T low;
      T high;
      element_bounds(element, u, low, high);
      weight = edge_weight(data, batch, high - low);
      theta = weight * carried_off(element, flux, total);
    }
    // Diffusion and a fast reaction keep u from following the trend.
    const Pack flow = element.ref.coupling_unit * data.flow.speed[batch][0];
    const Pack others = decay + data.diffusive_rate(batch) + 1e-100;
    const Pack carried = flow * flow / (flow * flow + others * others);
    upper = theta * max(upper, carried * upper);
    lower = theta * min(lower, carried * lower);
    share = carried * theta;
  }

  T upper;   ///< theta s for the upper bound, with the largest s of the cell
  T lower;   ///< the same for the lower bound
  T share;   ///< how much of a node's source counts towards its bounds
  T weight;  ///< how far these bounds take the place of the usual ones

 private:
  /// theta in time, by the share of the cell's source that leaves through its faces. A cell at an edge gives
  /// up to half of it to the nodes of its neighbours, so half counts as all.
  static T carried_off(const typename K::E& element, const CellFlux<K>& flux, const T& source) {
    constexpr double none = 0.375;
    constexpr double all = 0.5;
    T outflow{};
    repeat(element.edges(), [&](int e) {
      const EdgeTerms<T> terms =
          flux.on_edge(e, false, [&](const auto&... pair) { return flux.edge_terms(pair...); });
      outflow += terms.t_ij + terms.t_ji;
    });
    const T share = outflow * source / (source * source + tiny);
    return min(max(1 / (all - none) * (share - lift<T>(none)), T{}), lift<T>(1.0));
  }
};

}  // namespace subcell
