#include "io/case_result.hpp"

#include "mesh/poly/volumes.hpp"

namespace subcell {

CaseResult case_result(const CellValues& u) {
  const Volumes& volumes = *u.mesh->volumes;
  CaseResult result;
  result.cell_ids = volumes.ids;
  result.cell_values.assign(u.blocks[0].begin(), u.blocks[0].begin() + volumes.cells());
  for (std::size_t side = 0; side < u.side_values.size(); ++side) {
    if (volumes.sides[side].id < 0) continue;
    result.side_ids.push_back(volumes.sides[side].id);
    result.side_values.push_back(u.side_values[side]);
  }
  return result;
}

}  // namespace subcell
