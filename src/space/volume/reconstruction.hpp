#pragma once

#include "space/cell_values.hpp"

namespace subcell {

/// At degree 0, u at an offset from the centre of a cell. It follows the plane that fits the values round the
/// cell, and stays within their range.
double reconstruct(const CellValues& u, int cell, const Point& offset);

}  // namespace subcell
