#pragma once

#include <petscsf.h>

#include <functional>
#include <vector>

#include "scheme/coefficients.hpp"

namespace subcell {

/// An edge of the mesh, as one of its nodes sees it.
struct Link {
  PetscSFNode to{};  ///< the other node, at its owner
  double flow = 0;   ///< a_ij, the sum over the cells of c_ij . v_j - c_ji . v_i: the flow out along it
  Point offset{};    ///< x_j - x_i
  /// Whether its cells disagree on that, as they do on a seam that joins its sides by a rotation.
  bool turned = false;
};

/// At degree 1: calls `visit` for each own node in turn, with all of its links. Their order does not depend
/// on the ranks. The mesh must have no twins. Collective.
void for_each_star(const Space& space, const Coefficients& coefficients,
                   const std::function<void(int node, const std::vector<Link>& links)>& visit);

}  // namespace subcell
