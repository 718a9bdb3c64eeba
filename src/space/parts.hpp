#pragma once

#include <functional>
#include <vector>

#include "space/node_cells.hpp"

namespace subcell {

/// Gives each local unknown the largest of `values` in its connected part of the mesh. Only the cells that
/// `joins` accepts connect unknowns. Collective.
void spread_maxima(const Numbering& numbering, MPI_Comm comm,
                   const std::function<bool(const CellPlace&)>& joins, std::vector<double>& values);

/// The connected parts of a mesh, numbered from 0 alike on all ranks.
struct Parts {
  /// Collective.
  Parts(const Numbering& numbering, MPI_Comm comm);

  int count = 0;
  std::vector<int> of_node;  ///< for each local unknown
};

}  // namespace subcell
