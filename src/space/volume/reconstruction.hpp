#pragma once

#include <span>

#include "space/cell_values.hpp"

namespace subcell {

/// At degree 0, u at an offset from the centre of a cell. It follows the plane that fits the values round the
/// cell, and stays within their range. `kinks` is as Conduction::shares.
double reconstruct(const CellValues& u, std::span<const float> kinks, int cell, const Point& offset);

}  // namespace subcell
