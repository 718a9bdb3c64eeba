#pragma once

#include <string>

#include "io/raster.hpp"

namespace subcell {

/// Writes a PNG with axes: a line in 1D, and otherwise a map with a colour bar. Collective.
void write_plot(const std::string& path, const CellValues& u, double time, const PlotStyle& style);

}  // namespace subcell
