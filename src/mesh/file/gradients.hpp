#pragma once

#include <vector>

#include "mesh/file/model.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {

/// How a vector varies over one of a file's cells.
struct CellGradient {
  Point centre{};
  Jacobian rows{};  ///< the gradient of each component

  double change(int component, const Point& x) const { return dot(rows[component], difference(x, centre)); }
};

/// A value on a face of the boundary.
struct FaceSample {
  const Loop* vertices;
  Point value;
};

/// For each of the file's cells, the gradient that best fits the values of the cells and the faces that share
/// a vertex with it. It is exact for a linear field. The parts of a cell that was split count as one.
std::vector<CellGradient> fit_gradients(const MeshModel& model, const std::vector<Point>& values,
                                        const std::vector<FaceSample>& faces);

}  // namespace subcell
