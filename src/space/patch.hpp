#pragma once

#include <array>
#include <vector>

#include "problem/enclosure.hpp"

namespace subcell {

/// A polynomial map from the unit box of up to three directions into space, as a Bezier net. The net bounds
/// the map, and its differences bound the derivatives.
class Patch {
 public:
  /// The points are in lexicographic order, and relative to `origin`.
  Patch(int dimension, int degree, const Point& origin, std::vector<Point> net);

  int dimension() const { return dimension_; }
  /// The part from a to b in direction k.
  Patch part(int k, double a, double b) const;
  /// The patch of one dimension less on which coordinate k equals s.
  Patch section(int k, double s) const;
  /// The derivative in direction k, as a patch.
  Patch derivative(int k) const;
  Point at(const Point& s) const;
  /// Sets the bounds on x, y and z in a window, except for their rounding errors.
  void describe(Window& window) const;

 private:
  int stride(int k) const { return k == 0 ? 1 : k == 1 ? order_ : order_ * order_; }
  /// Bounds on the derivatives of x, y and z in direction k.
  std::array<Range, 3> slopes(int k) const;
  /// Calls `visit(first point)` for each line of the net in direction k.
  template <class Visit>
  void for_each_line(int k, Visit visit) const;

  int dimension_;
  int order_;  ///< the degree plus one
  Point origin_;
  std::vector<Point> net_;
};

}  // namespace subcell
