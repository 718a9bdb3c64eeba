#pragma once

#include "element/dual.hpp"
#include "element/element.hpp"

// One cell's contribution to the local bounds of its nodes.

namespace subcell {

/// The extremes over the whole cell.
template <class E, class T>
void element_bounds(const E& element, const T* u, T& low, T& high) {
  low = high = u[0];
  repeat(element.nodes(), [&](int i) {
    low = min(low, u[i]);
    high = max(high, u[i]);
  });
}

/// For each node, the extremes over the nodes that share a subcell with it. They are spread along the edges
/// of each simplex factor of the cell in turn.
template <class E, class T>
void subcell_bounds(const E& element, const T* u, T* low, T* high) {
  repeat(element.nodes(), [&](int i) { low[i] = high[i] = u[i]; });
  repeat(Fixed<factors(E::shape).size()>{}, [&](int f) {
    T old_low[E::max_nodes];
    T old_high[E::max_nodes];
    repeat(element.nodes(), [&](int i) {
      old_low[i] = low[i];
      old_high[i] = high[i];
    });
    repeat(element.edges(), [&](int e) {
      const Edge& edge = element.edge(e);
      if (!factors(E::shape)[f].has(edge.axis_ij)) return;
      low[edge.i] = min(old_low[edge.j], low[edge.i]);
      low[edge.j] = min(old_low[edge.i], low[edge.j]);
      high[edge.i] = max(old_high[edge.j], high[edge.i]);
      high[edge.j] = max(old_high[edge.i], high[edge.j]);
    });
  });
}

/// Sets a face's weight to 1 if waves enter the cell through it. The weight falls to 0 as they become
/// tangential, and is negative where they leave. `velocity(axis, node)` is that of the waves.
template <class E, class Velocity, class T>
void weigh_entries(const E& element, Velocity velocity, T* weights) {
  constexpr double grazing = 0.05;
  T fastest = lift<T>(1e-150);
  repeat(element.faces(), [&](int f) {
    const Face& face = element.face(f);
    weights[f] = T{};
    repeat(element.face_nodes(f),
           [&](int a) { weights[f] -= static_cast<double>(face.sign) * velocity(face.axis, face.nodes[a]); });
    fastest = max(abs(weights[f]), fastest);
  });
  const T scale = lift<T>(1 / grazing) / fastest;
  repeat(element.faces(), [&](int f) { weights[f] = min(scale * weights[f], lift<T>(1.0)); });
}

/// For each node, the extremes over the faces through which the flow enters the cell. `entry` is 1 at the
/// nodes of those faces and 0 elsewhere. Those nodes get their bounds from the cell upstream, so here their
/// `low` and `high` are swapped.
///
/// In a steady state, no node's bounds then depend on its own value or on values downstream.
template <class E, class T>
void upwind_bounds(const E& element, const T* u, const T* entry, T* low, T* high) {
  T least;
  T most;
  element_bounds(element, u, least, most);
  const T spread = most - least;
  std::swap(least, most);
  repeat(element.nodes(), [&](int i) {
    const T handicap = (1.0 - entry[i]) * spread;
    least = min(u[i] + handicap, least);
    most = max(u[i] - handicap, most);
  });
  repeat(element.nodes(), [&](int i) {
    const T crossing = entry[i] * max(most - least, T{});
    low[i] = least + crossing;
    high[i] = most - crossing;
  });
}

}  // namespace subcell
