#pragma once

#include "element/bernstein.hpp"
#include "scheme/boundary/face_set.hpp"
#include "space/space.hpp"

namespace subcell {

/// Finds the extremes of smooth inflow data between and beyond the quadrature points of a set of faces. If
/// the data's range missed a peak or a corner, the limiter would cut it off.
class DataExtremes {
 public:
  DataExtremes(const Space& space, const FaceSet& set);

  /// Widens `range` by the extremes of the data at time t on the faces of a batch where `chosen` is 1.
  /// `values` are the data at the quadrature points. A face's extremes are capped by the Bernstein
  /// coefficients of these, so few faces need a search, and the result does not depend on the partition.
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
