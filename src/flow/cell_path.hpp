#pragma once

#include <vector>

#include "flow/flow.hpp"
#include "flow/flux_graph.hpp"

namespace subcell {

/// The part of a streamline that lies in one cell, in reference coordinates.
struct Passage {
  Point end{};
  int face = -1;  ///< the face on which it ends, or -1 if it stays in the cell
  double length = 0;
  double time = 0;  ///< the time taken, under d xi / dt = V
};

/// Follows streamlines of the pulled-back velocity through the cells of one block.
class CellPaths {
 public:
  CellPaths(Shape shape, int degree, const CellFlow& flow);

  /// Follows the streamline from `xi`, which lies on the face `entry` unless that is -1.
  Passage follow(const FluxCell& cell, Point xi, int entry, bool downstream);

 private:
  double load(const FluxCell& cell, double sign);
  std::array<double, 6> clearances(const Point& xi) const;
  Point velocity(const Point& xi) const;
  Point step(const Point& xi, const Point& v, double dt) const;

  /// A basis function: a factor times powers of the clearances, the barycentric distances to the faces.
  struct Term {
    std::array<int, 6> powers{};
    double factor = 1;
    Point coefficient{};  ///< V's coefficient on the present cell, times the factor
  };

  Shape shape_;
  int degree_;
  const CellFlow* flow_;
  /// The clearance of face f is `slopes_[3][f]` plus the sum of `slopes_[k][f]` xi_k.
  std::array<std::array<double, 6>, 4> slopes_{};
  std::vector<Term> terms_;
};

}  // namespace subcell
