#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Which way each cell of a block was split. A tetrahedron can be split in three ways.
using Splits = std::vector<std::uint8_t>;

/// Splits each cell into 2, 4 or 8 on its own rank. A child's map is its parent's, restricted, so curved
/// cells keep their shape exactly. Returns the splits of each block. Collective.
std::vector<Splits> refine(Mesh& mesh);

/// Restricts a function to the children. It is in the basis of the block's geometry, as [cell][node][width].
std::vector<double> refine_values(const CellBlock& block, const Splits& splits, int width,
                                  const std::vector<double>& values);

}  // namespace subcell
