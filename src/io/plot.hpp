#pragma once

#include <optional>
#include <string>

#include "io/raster.hpp"
#include "subcell/field.hpp"
#include "subcell/flux.hpp"

namespace subcell {

struct PlotStyle {
  std::string title;
  std::string subtitle;
  std::string name = "u";
  std::optional<Range> range;  ///< of the colour bar or the vertical axis; by default that of the values
  std::optional<Slice> slice;  ///< in 3D; by default the plane halfway along z
  Field exact;                 ///< drawn beside a 1D solution
};

/// Writes the picture that `draw` makes on rank 0. Collective.
void publish(MPI_Comm comm, const std::string& path, const std::function<std::string()>& draw);

/// Writes a PNG with axes: a line in 1D, and otherwise a map with a colour bar. Collective.
void write_plot(const std::string& path, const CellValues& u, double time, const PlotStyle& style);

}  // namespace subcell
