#pragma once

#include <cstdint>
#include <vector>

#include "element/shape.hpp"

namespace subcell {

/// VTK's number for a cell type: the linear one at degree 1, and otherwise the Bezier one.
std::uint8_t vtk_type(Shape shape, int degree);

/// The nodes of `lattice(shape, degree)` in the order of VTK's file version 2.2.
std::vector<int> vtk_order(Shape shape, int degree);

}  // namespace subcell
