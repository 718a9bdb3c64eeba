#pragma once

#include "element/element.hpp"
#include "scheme/cell/limiter.hpp"

namespace subcell {

/// Limits the net antidiffusive contributions f_i of a cell, which sum to zero and still do afterwards. The
/// result lies between each allowance and 0. If all are kept, nothing changes; otherwise the change is of the
/// size of the excess.
///
/// A node passes its excess to its neighbours on the control net, in equal parts, for up to p rounds. Where
/// `fill_room` is positive, the nodes then absorb the rest in proportion to their unused allowances. Any
/// remainder is balanced by scaling down the contributions of the other sign.
template <class E, class T>
void limit_net(const E& element, const Allowance<T>* allowed, T* f, Pack fill_room) {
  T excess[E::max_nodes];
  const auto clip = [&] {
    Pack most{};
    repeat(element.nodes(), [&](int i) {
      const T kept = max(allowed[i].least, min(allowed[i].most, f[i]));
      excess[i] = f[i] - kept;
      f[i] = kept;
      most = max(abs(value_of(excess[i])), most);
    });
    return largest(most) > 0;
  };
  if (!clip()) return;
  for (int round = 0; round < element.degree(); ++round) {
    repeat(element.nodes(), [&](int i) { excess[i] = element.share(i) * excess[i]; });
    repeat(element.edges(), [&](int e) {
      f[element.edge(e).i] += excess[element.edge(e).j];
      f[element.edge(e).j] += excess[element.edge(e).i];
    });
    if (!clip()) return;
  }
  if (largest(fill_room) > 0) {
    T rest{};
    T total = lift<T>(1e-150);
    repeat(element.nodes(), [&](int i) { rest += excess[i]; });
    T* room = excess;
    repeat(element.nodes(), [&](int i) {
      total += room[i] = if_positive(rest, allowed[i].most - f[i], f[i] - allowed[i].least);
    });
    const T filled =
        if_positive(lift<T>(fill_room), max(min(rest / total, lift<T>(1.0)), lift<T>(-1.0)), T{});
    repeat(element.nodes(), [&](int i) { f[i] += filled * room[i]; });
  }
  T gains = lift<T>(1e-150);
  T losses = gains;
  repeat(element.nodes(), [&](int i) {
    gains += max(f[i], T{});
    losses -= min(f[i], T{});
  });
  const T balanced = min(gains, losses);
  const T of_gains = balanced / gains;
  const T of_losses = balanced / losses;
  repeat(element.nodes(), [&](int i) { f[i] = if_positive(f[i], of_gains, of_losses) * f[i]; });
}

}  // namespace subcell
