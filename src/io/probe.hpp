#pragma once

#include <span>
#include <vector>

#include "mesh/locate.hpp"
#include "space/cell_values.hpp"
#include "subcell/style.hpp"

namespace subcell {

/// Points that are located in the mesh once, to evaluate functions there. Every rank passes the same points
/// and gets all the values. Collective.
class Probes {
 public:
  Probes(const Mesh& mesh, std::vector<Point> points);

  const std::vector<Point>& points() const { return points_; }
  bool inside(std::size_t i) const { return owners_[i] >= 0; }
  /// u at each point, or NaN for a point outside the mesh. At degree 0, `kinks` is as Conduction::shares.
  std::vector<double> values(const CellValues& u, std::span<const float> kinks = {}) const;

 private:
  std::vector<Point> points_;
  std::vector<CellPoint> places_;
  std::vector<int> owners_;  ///< the rank whose cell has the point, or -1
};

}  // namespace subcell
