#pragma once

#include <vector>

#include "scheme/cell_data.hpp"
#include "space/space.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Sources at points. Node i gets the rate times phi_i at the point, so every load has the sign of the rate.
class PointSources {
 public:
  /// The sources must outlive this. Throws an InputError if one is outside the mesh. Collective.
  PointSources(const Space& space, const std::vector<PointSource>& sources);

  bool vary() const;
  /// Adds this rank's parts to the cells' loads, to the assembled `load`, and to the source at the quadrature
  /// points, which the local du/dt and the streamline terms need.
  void add(double t, std::vector<CellData>& blocks, std::vector<double>& load) const;

 private:
  /// One cell's part of a source. The cells that meet at a source share it equally.
  struct Part {
    int source;
    int block;
    int place;  ///< batch * lanes + lane
    std::vector<double> weights;
    std::vector<double> at_points;  ///< the values of the polynomial whose moments are `weights`
  };

  const std::vector<PointSource>& sources_;
  std::vector<Part> parts_;
};

}  // namespace subcell
