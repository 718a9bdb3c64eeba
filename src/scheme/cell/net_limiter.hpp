#pragma once

#include "element/element.hpp"
#include "scheme/cell/limiter.hpp"

namespace subcell {

/// Limits the net antidiffusive contributions f_i of a cell, which sum to zero and still do afterwards. Each
/// allowance must hold 0. If all are kept, nothing changes; otherwise the change is of the size of the
/// excess.
///
/// A node hands what it may not take to its neighbours on the control net, in equal parts, and they do the
/// same. What is left after that comes off the contributions of the other sign, in proportion.
template <class E, class T>
void limit_net(const E& element, const Allowance<T>* allowed, T* f) {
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
