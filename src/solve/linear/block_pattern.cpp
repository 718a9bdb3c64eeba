#include "solve/linear/block_pattern.hpp"

#include <algorithm>
#include <numeric>
#include <span>

#include "space/node_cells.hpp"

namespace subcell {

BlockPattern::BlockPattern(const Space& space)
    : slots(group_nodes(space)),
      lower(slots.empty() ? 1 : *std::ranges::max_element(slots) / group_size + 2),
      upper(1) {
  std::vector<int> nodes(static_cast<std::size_t>(group_size) * rows(), -1);
  for (int i = 0; i < space.owned(); ++i) nodes[slots[i]] = i;
  const NodeCells mesh(space);
  std::vector<int> cell_seen_by(mesh.cells().size(), -1);
  std::vector<int> seen_by(rows(), -1);
  for (int row = 0; row < rows(); ++row) {
    for (int slot = group_size * row; slot < group_size * (row + 1) && nodes[slot] >= 0; ++slot) {
      for (const int c : mesh.around(nodes[slot])) {
        if (std::exchange(cell_seen_by[c], row) == row) continue;
        const CellPlace& cell = mesh.cells()[c];
        for (int node = 0; node < space.blocks[cell.block].nodes; ++node) {
          const int j = unknown_at(space, cell, node);
          if (j < space.owned() && std::exchange(seen_by[row_of(j)], row) != row)
            columns.push_back(row_of(j));
        }
      }
    }
    upper.push_back(static_cast<PetscInt>(columns.size()));
  }
  columns.shrink_to_fit();
}

PetscInt BlockPattern::find(int row, int column) const {
  PetscInt place = -1;
  for_each_block(row, [&](PetscInt k) { place = columns[k] == column ? k : place; });
  return place;
}

void BlockPattern::fill_groups(std::vector<double>& values) const {
  std::vector<double> most(rows());
  for (int i = 0; i < std::ssize(slots); ++i) most[row_of(i)] = std::max(most[row_of(i)], values[i]);
  for (int i = 0; i < std::ssize(slots); ++i) values[i] = most[row_of(i)];
}

// The pattern is symmetric, so listing each row in the rows that it couples to leaves them sorted.
void BlockPattern::reorder(const std::vector<PetscInt>& order) {
  const int n = rows();
  const std::vector<PetscInt> starts = std::move(upper);
  const std::vector<PetscInt> old_columns = std::exchange(columns, std::vector<PetscInt>(starts.back()));
  const auto coupled = [&](PetscInt i) {
    return std::span(old_columns.data() + starts[i], old_columns.data() + starts[i + 1]);
  };
  std::vector<int> new_row(n);
  for (int row = 0; row < n; ++row) new_row[order[row]] = row;
  for (int& slot : slots) slot = group_size * new_row[slot / group_size] + slot % group_size;
  std::vector<PetscInt> next(2 * static_cast<std::size_t>(n) + 1);
  for (int i = 0; i < n; ++i) {
    const int row = new_row[i];
    next[row] = std::ranges::count_if(coupled(i), [&](PetscInt j) { return new_row[j] < row; });
    next[n + row] = std::ssize(coupled(i)) - next[row];
  }
  std::exclusive_scan(next.begin(), next.end(), next.begin(), PetscInt{0});
  lower.assign(next.begin(), next.begin() + n + 1);
  upper.assign(next.begin() + n, next.end());
  for (int row = 0; row < n; ++row)
    for (const PetscInt j : coupled(order[row]))
      columns[next[new_row[j] + (row < new_row[j] ? 0 : n)]++] = row;
}

}  // namespace subcell
