#pragma once

#include <petscmat.h>

#include "base/petsc.hpp"

namespace subcell {

/// The entries of a matrix that is known by its products. One product finds all the columns of a colour.
/// Methods are collective.
class ProbedMatrix {
 public:
  /// The pattern of `shell` must lie within that power of the AIJ matrix `near`. Both must outlive it.
  ProbedMatrix(Mat shell, Mat near, int power);

  Mat mat() const { return mat_; }
  /// Makes `mat()` the mean of the two matrices as they are now, with this weight on `near`.
  void mix(double weight);

 private:
  Mat near_;
  Handle<Mat> mat_;
  Handle<MatFDColoring> colours_;
  Handle<Vec> zero_;
};

}  // namespace subcell
