#pragma once

#include <vector>

#include "scheme/cell_data.hpp"

namespace subcell {

/// Sources at points. Node i gets phi_i there times the rate, which has the rate's sign.
class PointSources {
 public:
  /// The sources must outlive this. Throws an InputError if one is outside the mesh. Collective.
  PointSources(const Space& space, const std::vector<PointSource>& sources);

  bool vary() const;
  /// Adds this rank's parts to the cells' loads and sources at the points, and to the nodes' loads. The local
  /// du/dt and the streamline terms need the source at the points.
  void add(double t, std::vector<CellData>& blocks, std::vector<double>& load) const;

 private:
  /// The cells that meet at a source share it equally.
  struct Part {
    int source;
    int block;
    int place;  ///< batch * lanes + lane
    std::vector<double> weights;
    std::vector<double> at_points;  ///< of the polynomial that has these integrals against the basis
  };

  const std::vector<PointSource>& sources_;
  std::vector<Part> parts_;
};

}  // namespace subcell
