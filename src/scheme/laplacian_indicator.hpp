#pragma once

#include <petscmat.h>

#include <vector>

#include "space/space.hpp"

namespace subcell {

/// The paper's smoothness indicator, from the nodal Laplacians eta of the subcell interpolant of u_h:
///
///   gamma_i = min(1, (C max(0, eta_min eta_max) + eps) / (max(eta_min^2, eta_max^2) + eps)),
///
/// with the extremes over the nodes that share a subcell with node i, and gamma_i = 1 on the boundary.
class LaplacianIndicator {
 public:
  /// Collective.
  LaplacianIndicator(const Space& space, double constant);

  /// gamma_i for the owned nodes. Collective.
  const std::vector<double>& evaluate(const double* u);

 private:
  const Space& space_;
  double constant_;
  Handle<Mat> laplacian_;
  Handle<Vec> u_;
  Handle<Vec> eta_;
  std::vector<std::vector<std::vector<int>>> subcells_;  ///< of each block
  std::vector<double> on_boundary_;
  std::vector<double> gamma_;
};

}  // namespace subcell
