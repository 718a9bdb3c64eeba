#include "scheme/kinetics/source_jumps.hpp"

#include <algorithm>

#include "base/range.hpp"

namespace subcell {

void find_jumps(const SampleSource& sample, std::span<const double> states, std::span<const Packs> values,
                double resolution, SourceJump* jumps) {
  // A jump keeps its size as the interval shrinks. A drop that shrinks below this fraction is not a jump.
  constexpr double least_fraction = 1e-2;
  const std::size_t points = values.front().size();
  Packs low(points, splat(states.front()));
  Packs high = low;
  Packs at_low(points);
  Packs at_high(points);
  Packs least(points, splat(infinity));
  for (std::size_t q = 0; q < points; ++q) {
    jumps[q] = {Pack{}, Pack{}};
    Pack fastest{};
    for (std::size_t k = 1; k < states.size(); ++k) {
      const Pack drop = values[k - 1][q] - values[k][q];
      const Pack fall = drop / (states[k] - states[k - 1]);
      const Mask faster = (fall > fastest) & (fall < infinity);
      fastest = faster ? fall : fastest;
      low[q] = faster ? splat(states[k - 1]) : low[q];
      high[q] = faster ? splat(states[k]) : high[q];
      at_low[q] = faster ? values[k - 1][q] : at_low[q];
      at_high[q] = faster ? values[k][q] : at_high[q];
      least[q] = faster ? least_fraction * drop : least[q];
    }
  }

  Packs middle(points);
  Packs s(points);
  for (double width = states.back() - states.front(); width > resolution / 4; width /= 2) {
    bool any = false;
    for (std::size_t q = 0; q < points; ++q) {
      any = any || largest(at_low[q] - at_high[q] - least[q]) > 0;
      middle[q] = 0.5 * (low[q] + high[q]);
    }
    if (!any) return;
    sample(middle, s);
    for (std::size_t q = 0; q < points; ++q) {
      const Mask below = at_low[q] - s[q] > s[q] - at_high[q];
      high[q] = below ? middle[q] : high[q];
      at_high[q] = below ? s[q] : at_high[q];
      low[q] = below ? low[q] : middle[q];
      at_low[q] = below ? at_low[q] : s[q];
    }
  }
  // A source may have a third value at the level itself, as sign(u) has.
  for (std::size_t q = 0; q < points; ++q) {
    jumps[q].level = low[q];
    high[q] = low[q] + resolution;
    low[q] -= resolution;
  }
  sample(low, at_low);
  sample(high, at_high);
  for (std::size_t q = 0; q < points; ++q) {
    const Pack drop = at_low[q] - at_high[q];
    jumps[q].drop = ((drop > least[q]) & (drop < infinity)) ? drop : Pack{};
  }
}

}  // namespace subcell
