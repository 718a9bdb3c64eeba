#pragma once

#include <vector>

#include "mesh/modflow/grid.hpp"
#include "mesh/poly/polyhedra.hpp"

namespace subcell::modflow {

/// The part of a connection's flow that leaves the owner of a face. Two cells may share several faces.
struct FaceShare {
  int connection = -1;  ///< its place in Grid::ja, or -1 for a wall
  double factor = 0;
};

struct Prisms {
  Polyhedra piece;  ///< whose cells' memberships are their layers, from 1
  std::vector<FaceShare> shares;
  std::vector<int> nodes;  ///< of each cell, ascending
  std::vector<int> cells;  ///< of each node, or -1
};

/// A prism for each node whose `fill` is positive, with that part of its height. Two faces that are connected
/// but do not coincide form a seam. Throws an InputError.
Prisms make_prisms(const Grid& grid, const std::vector<double>& fill);

}  // namespace subcell::modflow
