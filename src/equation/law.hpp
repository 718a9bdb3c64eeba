#pragma once

#include <array>
#include <concepts>

#include "base/range.hpp"
#include "element/dual.hpp"

// A law is a flux f(x, u) = the sum over its components m of V_m(x) g_m(u). The fields V_m belong to flow/.
// The law holds the functions g_m, and all that the scheme must know of them.

namespace subcell {

/// The graph viscosity d_ij of the low-order scheme.
enum class Viscosity {
  upwind,   ///< the least that keeps the bounds
  rusanov,  ///< from the guaranteed maximum speed
};

/// The numerical flux through the boundary.
enum class BoundaryFlux {
  characteristic,  ///< data enter where f'(u_h) . n < 0
  godunov,
};

/// c_ij . V_m at node j, for each component.
template <std::size_t K>
using Coupling = std::array<Pack, K>;

/// One end of an edge.
template <class T, std::size_t K>
struct Node {
  T u;
  std::array<T, K> flux;   ///< g(u)
  std::array<T, K> speed;  ///< g'(u)
};

/// The low-order scheme on one edge. Node i gets d (u_j - u_i) - t_ij.
template <class T>
struct EdgeTerms {
  T d;     ///< the graph viscosity d_ij
  T t_ij;  ///< c_ij . (f_j - f_i), in advective form
  T t_ji;
};

/// Upper bounds on an edge's terms over all the law's states. Node i gets a_ij (u_j - u_i), with 0 <= a_ij.
struct EdgeBounds {
  Pack d;
  Pack a_ij;
  Pack a_ji;
};

/// The properties of the data that determine the invariant set.
struct DataRanges {
  Range states = empty_range;  ///< the initial and the boundary values
  Range source{0, 0};
  Range reaction{0, 0};
  bool divergence_free = true;  ///< of the fields V_m
};

inline DataRanges hull(const DataRanges& a, const DataRanges& b) {
  return {hull(a.states, b.states), hull(a.source, b.source), hull(a.reaction, b.reaction),
          a.divergence_free && b.divergence_free};
}

/// States that the solution never leaves.
struct InvariantSet {
  enum class Kind { range, non_negative, none, lower_bound, upper_bound };
  Kind kind = Kind::none;
  Range bounds = whole_line;

  static InvariantSet between(Range bounds) {
    if (bounds.high < infinity) return {bounds.low > -infinity ? Kind::range : Kind::upper_bound, bounds};
    return {bounds.low >= 0          ? Kind::non_negative
            : bounds.low > -infinity ? Kind::lower_bound
                                     : Kind::none,
            bounds};
  }
};

/// The maximum principle of a scalar law. A law that `keeps_constants` has div f = 0 where u is constant.
inline InvariantSet maximum_principle(const DataRanges& data, bool keeps_constants) {
  if (keeps_constants && data.source == Range{0, 0} && data.reaction.low == 0)
    return {InvariantSet::Kind::range, data.reaction.high > 0 ? hull(data.states, {0, 0}) : data.states};
  if (data.source.low == 0 && data.states.low >= 0) return {InvariantSet::Kind::non_negative, {0, infinity}};
  return {};
}

/// What a law does with numbers of type T, which are Packs or their duals.
template <class L, class T, std::size_t K = L::components(3)>
concept LawOn = requires(const L law, int n, const T* u, T* out, const Pack* u_in, Coupling<K> c,
                         Node<T, K> node, Pack least, void (*normal_flux)(const T* u, T* out)) {
  // g, g' and the flux of the entropy for n states, as [component][state]. The result may be in `out`.
  { law.flux(n, u, out)[0] } -> std::convertible_to<T>;
  {
    law.wave_speed(n, u, out)[0] * T {}
    } -> std::convertible_to<T>;
  { law.entropy_flux(n, u, out)[0] } -> std::convertible_to<T>;
  // An edge's terms, from c_ij, c_ji and the two nodes. `least` is a lower bound on d_ij for linear laws.
  { law.edge_terms(Viscosity{}, c, c, node, node, least) } -> std::same_as<EdgeTerms<T>>;
  // The numerical flux at n <= 64 points of the boundary is f(u) . n + a (u_in - u). `out` holds f'(u) . n on
  // entry, and a <= 0 on return. `normal_flux` gives f . n for any states.
  law.template inflow_speed<64>(BoundaryFlux{}, n, u, u_in, normal_flux, out);
};

template <class L>
concept Law = LawOn<L, Pack> && LawOn<L, Dual<Pack>> &&
    requires(const L law, Range states, Coupling<L::components(3)> c, Pack least, DataRanges data) {
  // Whether g' is constant. What follows from the wave speeds alone is then stored, and holds for all states.
  { L::linear } -> std::convertible_to<bool>;
  { L::usual_viscosity } -> std::convertible_to<Viscosity>;
  // Whether f . n is convex or concave on these states for every n, so that one entropy singles out the
  // solution.
  { law.convex(states) } -> std::same_as<bool>;
  // The entropy is (u - origin)^2 / 2. The origin is 0 unless `with_entropy_from` moves it, which must come
  // after `for_states`.
  { law.with_entropy_from(0.0) } -> std::same_as<L>;
  { law.entropy_origin() } -> std::same_as<double>;
  // A copy of the law whose wave speeds are bounded over these states; and those bounds on g'_m.
  { law.for_states(states) } -> std::same_as<L>;
  { law.speed_range(0) } -> std::same_as<Range>;
  // How far u must move from a state for the flux to change by an amount; or 0 if that has no bearing on the
  // wave speeds.
  { law.rise_for(0.0, 0.0) } -> std::same_as<double>;
  { law.edge_bounds(c, c, least) } -> std::same_as<EdgeBounds>;
  // Whether any state at all may enter where V_0 . n has this value, beyond a rounding error.
  { L::may_enter(0.0, 0.0) } -> std::same_as<bool>;
  { law.invariant_set(data) } -> std::same_as<InvariantSet>;
};

}  // namespace subcell
