#pragma once

#include <functional>
#include <span>

#include "element/pack.hpp"

namespace subcell {

/// Where a source drops as u rises, as a thermostat's does, at one point of a batch of cells.
struct SourceJump {
  Pack level;
  Pack drop;  ///< 0 if there is none
};

/// Evaluates a source at all points of a batch, each with a state of its own.
using SampleSource = std::function<void(const Packs& u, Packs& s)>;

/// For each point, seeks a jump by bisection, from the interval on which the source falls fastest.
/// `values[k]` holds the source at `states[k]`, which rise. The level is found to within `resolution`.
void find_jumps(const SampleSource& sample, std::span<const double> states, std::span<const Packs> values,
                double resolution, SourceJump* jumps);

}  // namespace subcell
