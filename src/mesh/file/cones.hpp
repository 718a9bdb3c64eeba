#pragma once

#include <string>

#include "mesh/file/face_cuts.hpp"

namespace subcell {

/// A point as weights on some nodes.
using Mixture = std::vector<std::pair<int, double>>;

/// A cell as tetrahedra that join triangles of its surface to one point.
struct Cone {
  Mixture apex;
  std::vector<Triangle> bases;
};

/// The cones of cells that are given by their faces. Throws an InputError if one has no volume, or is too
/// twisted.
std::vector<Cone> make_cones(const std::vector<Point>& x, const std::vector<std::vector<Loop>>& cells,
                             FaceCuts& cuts, const std::string& source);

}  // namespace subcell
