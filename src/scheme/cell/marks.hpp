#pragma once

#include <vector>

#include "element/pack.hpp"

namespace subcell {

/// The values that the gradient smoothness indicator computes for a cell, called its marks.
namespace mark {
enum : int {
  up = 0,     ///< by how much its upper bound is raised
  down = 1,   ///< by how much its lower bound is lowered
  front = 2,  ///< 1 on a front that is as steep as the mesh allows, and 0 where the state is resolved
  count = 3,
};
}

/// The smoothness indicator's values on each block of cells, as [batch][mark].
using SmoothnessMarks = std::vector<PerBatch<Pack>>;

}  // namespace subcell
