#pragma once

#include "solve/guarantee.hpp"
#include "solve/settings.hpp"

namespace subcell {

/// Whether diffusion or reaction would make explicit steps much shorter than the flow does, or than -ts_dt
/// asks. Collective.
bool is_stiff(Operator& op, const Guarantee& guarantee, const TimeSettings& settings, double end_time);

}  // namespace subcell
