#pragma once

#include "element/bernstein.hpp"
#include "scheme/boundary/face_set.hpp"
#include "space/space.hpp"

namespace subcell {

/// Finds the values that smooth inflow data take between and beyond the quadrature points of a set of faces.
/// A range that missed a peak or a corner would have the limiter cut it off.
class DataExtremes {
 public:
  DataExtremes(const Space& space, const FaceSet& set);

  /// Widens `range` by what the data of time t take on the `chosen` faces of a batch, which are those with a
  /// 1. `values` are those at the points. A face counts only as far as the coefficients of these reach, so
  /// few need a search, and the result does not depend on which faces a rank has.
  void widen(const FaceSet& set, int batch, const Pack* values, Pack chosen, double t, Range& range) const;

 private:
  double climb(const FaceSet& set, int place, int node, double sign, double t) const;
  Point place_of(const FaceSet& set, int place, const Point& xi) const;

  const Batches* batches_;
  Shape shape_;
  int degree_;
  std::vector<Point> nodes_;
  Table to_coefficients_;
  mutable BasisAtPoint geometry_;
};

}  // namespace subcell
