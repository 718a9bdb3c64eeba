#pragma once

#include <mpi.h>

#include <functional>
#include <string>
#include <vector>

namespace subcell {

struct Curve {
  std::string name;
  std::vector<double> values;  ///< NaN leaves a gap
  std::size_t colour = 0;      ///< an index into the palette
};

struct Panel {
  std::string title;
  std::vector<Curve> curves;
};

/// A PNG of panels, two to a row, with curves against the time.
std::string draw_chart(const std::string& title, const std::vector<double>& times,
                       const std::vector<Panel>& panels);

/// Writes the picture that `draw` makes on rank 0. Collective.
void publish(MPI_Comm comm, const std::string& path, const std::function<std::string()>& draw);

}  // namespace subcell
