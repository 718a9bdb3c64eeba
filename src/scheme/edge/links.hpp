#pragma once

#include <petscsf.h>

#include <functional>
#include <vector>

#include "scheme/coefficients.hpp"

namespace subcell {

/// An edge of the mesh, as one of its nodes sees it.
struct Link {
  PetscSFNode to{};  ///< the other node, at its owner
  double flow = 0;   ///< a_ij, the sum over the cells of c_ij . v_j - c_ji . v_i: the flow from i to j
  Point offset{};    ///< x_j - x_i
  /// Whether its cells disagree on the offset, as they do on a seam that joins its sides by a rotation.
  bool turned = false;
};

/// At degree 1: calls `visit` for each owned node in turn, with all of its links, in an order that does not
/// depend on the partition. Mesh::twins must be false. Collective.
void for_each_star(const Space& space, const Coefficients& coefficients,
                   const std::function<void(int node, const std::vector<Link>& links)>& visit);

}  // namespace subcell
