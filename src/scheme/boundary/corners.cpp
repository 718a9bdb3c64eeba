#include "scheme/boundary/corners.hpp"

#include "space/node_cells.hpp"

namespace subcell {

WallCorners::WallCorners(const Space& space, const std::vector<Wall>& walls) : space_(space) {
  constexpr double straight = 0.9;  // the cosine of half the least angle
  // At each node: the number of faces, and the sum of their normals.
  std::vector sums(space.mesh().dimension + 1, std::vector<double>(space.padded()));
  for (const Wall& wall : walls) {
    const FaceSet& set = wall.faces();
    for (int batch = 0; wall.holds_value() && batch < set.count; ++batch)
      for (std::size_t m = 0; m < sums.size(); ++m)
        scatter_add(Packs(set.nodes, m == 0 ? splat(1) : wall.normals[batch][m - 1]).data(), set.dofs[batch],
                    set.nodes, sums[m].data());
  }
  for (std::vector<double>& values : sums) space.assemble(values);
  const NodeCells mesh(space);
  for (int i = 0; i < space.local(); ++i) {
    double squares = 0;
    for (std::size_t m = 1; m < sums.size(); ++m) squares += sums[m][i] * sums[m][i];
    if (!(std::sqrt(squares) < straight * sums[0][i])) continue;
    for (const int c : mesh.around(i))
      for (int node = 0; node < space.blocks[mesh.cells()[c].block].nodes; ++node)
        if (const int j = unknown_at(space, mesh.cells()[c], node); sums[0][j] == 0) pairs_.push_back({i, j});
  }
}

void WallCorners::extend(std::vector<double>& conductance) const {
  for (const auto [corner, near] : pairs_)
    conductance[near] = std::max(conductance[near], conductance[corner]);
  share_maxima(space_.halo, conductance);
}

}  // namespace subcell
