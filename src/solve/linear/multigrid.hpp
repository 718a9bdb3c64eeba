#pragma once

#include <petscksp.h>

#include "space/space.hpp"

namespace subcell {

/// PCMG for a matrix with diffusion. Incomplete factors in the order of the flow smooth on the space itself,
/// which deals with advection and with the high modes of the Bernstein basis. The smooth modes that are left
/// go to linear elements on the same cells, and there to algebraic multigrid.
class Multigrid {
 public:
  /// Collective.
  explicit Multigrid(const Space& space);

  /// Makes this the default preconditioner of `ksp`. Call it before the options are read.
  void prefer(KSP ksp) const;
  /// Completes it for a new matrix, if the options have left it in place. Returns whether they have.
  /// `scale` holds the factors by which the rows have been multiplied, or is null.
  bool set_up(KSP ksp, Mat fine, Vec scale);

 private:
  void coarsen(PC pc, Mat fine, Vec scale);
  void upwind();
  Mat shifted(Mat fine);

  int dimension_;
  Handle<Mat> interpolation_;
  Handle<Mat> restriction_;  ///< its transpose; with scaled rows only
  Handle<Mat> galerkin_, transposed_, coarse_;
  /// Incomplete factors can be unstable, as for a strong anisotropy at a high degree. The diagonal of what is
  /// factored then grows by this share.
  double shift_ = 0;
  Handle<Mat> shifted_;
};

}  // namespace subcell
