#pragma once

#include "scheme/cell/bounds.hpp"
#include "scheme/cell/flux.hpp"

namespace subcell {

/// Whether the local bounds of a batch of cells follow a Trend, as they do at the edge of a source. Elsewhere
/// the usual bounds converge faster, and keep moving fronts sharper.
inline bool has_trend(const CellData& data, int batch) {
  return !data.source_edge.empty() && largest(data.source_edge[batch]) > 0;
}

/// The weight of the Trend in a transient run: 1 if the source's jump would build up the given variation of u
/// within `cells_to_build` cells, and less if it would take longer.
template <class T>
T edge_weight(const CellData& data, int batch, const T& variation) {
  constexpr double cells_to_build = 1000;
  const Pack built = cells_to_build * data.source_edge[batch];
  const Pack flow = data.ref.coupling_unit * data.flow.speed[batch][0];
  return lift<T>(built) / max(flow * variation, lift<T>(built + 1e-100));
}

/// The growth of u along the flow that the source s - sigma u causes, on a batch of cells.
///
/// Let tau be the time of travel through the cell. In a steady state z = u - theta s tau, with theta = 1, is
/// constant along streamlines. So upwind bounds are imposed on z, and they limit the sum of a node's
/// contribution and theta times its source. Bounds on u itself would let a ridge grow along the edge of a
/// source, by a little more in each cell.
template <class K>
struct Trend {
  using T = typename K::T;

  /// `flux` must have loaded the nodal values u.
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
  T lower;   ///< theta s for the lower bound, with the least s
  T share;   ///< the fraction of a node's source that counts against its bounds
  T weight;  ///< the weight of these bounds in a blend with the usual ones

 private:
  /// theta in a transient run, from the fraction of the cell's source that leaves through its faces. A cell
  /// at the source's edge gives up to half of it to its neighbours' nodes, so theta is 1 from a half on.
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
