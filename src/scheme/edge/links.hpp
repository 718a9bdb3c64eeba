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
  /// Diffusion passes conductance (u_i - u_j) + skew . (grad u_i + grad u_j) from i to j. On simplices that
  /// is the stiffness matrix of linear elements, and the skew is zero. On other cells the skew holds the
  /// entries of K that couple two factors of the cell, so that no diagonal becomes an edge.
  double conductance = 0;
  Point skew{};
  /// Both ends agree on these sizes: that of the conductance without cancellation, and that of the skew flux
  /// for a unit difference of u along each other edge.
  double conductance_size = 0;
  double skew_size = 0;
  /// Whether its cells disagree on the offset, as they do on a seam that joins its sides by a rotation.
  bool turned = false;
};

/// At degree 1: calls `visit` for each owned node in turn, with all of its links, in an order that does not
/// depend on the partition. Mesh::twins must be false. Collective.
void for_each_star(const Space& space, const Coefficients& coefficients,
                   const std::function<void(int node, const std::vector<Link>& links)>& visit);

}  // namespace subcell
