#pragma once

#include <cmath>
#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// A field of the mesh's file, on this rank's cells.
struct MeshField {
  /// The value that the file gives on a boundary face itself.
  struct OnFace {
    Point value{NAN, 0, 0};
    bool copied = false;  ///< whether that is just the value of the cell beside it
  };

  int components = 0;
  bool from_cells = false;  ///< if so, it jumps between cells
  /// For each block, Bernstein coefficients of the geometry's degree, as [cell][node][component].
  std::vector<std::vector<double>> blocks;
  std::vector<OnFace> faces;    ///< by BoundaryFace::origin; or empty
  std::vector<double> ports{};  ///< a scalar on each of ImportedCase::ports, or NaN; or empty

  /// The value on a face, or null if the file gives none.
  const OnFace* on(const BoundaryFace& face) const {
    return face.origin < 0 || faces.empty() || std::isnan(faces[face.origin].value[0]) ? nullptr
                                                                                       : &faces[face.origin];
  }
};

}  // namespace subcell
