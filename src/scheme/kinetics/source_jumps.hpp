#pragma once

#include <functional>
#include <span>

#include "element/pack.hpp"

namespace subcell {

/// A downward jump of the source as u rises past `level`, as in a thermostat, at one point of a batch.
struct SourceJump {
  Pack level;
  Pack drop;  ///< 0 if there is none
};

/// Evaluates a source at all points of a batch, each with a state of its own.
using SampleSource = std::function<void(const Packs& u, Packs& s)>;

/// For each point, seeks a jump by bisection of the interval on which the source falls fastest. `values[k]`
/// is the source at `states[k]`, which must increase. The level is found to within `resolution`.
void find_jumps(const SampleSource& sample, std::span<const double> states, std::span<const Packs> values,
                double resolution, SourceJump* jumps);

}  // namespace subcell
