#pragma once

#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// A finite element function on this rank's cells, free of any numbering of the unknowns.
struct CellValues {
  const Mesh* mesh = nullptr;
  int degree = 0;
  /// For each block of the mesh, the Bernstein coefficients as [cell][node].
  std::vector<std::vector<double>> blocks;
};

}  // namespace subcell
