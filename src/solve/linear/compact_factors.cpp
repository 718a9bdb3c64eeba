#include "solve/linear/compact_factors.hpp"

#include <algorithm>
#include <numeric>
#include <span>

#include "base/vec.hpp"
#include "solve/linear/flow_order.hpp"

namespace subcell {
namespace {

constexpr int most_nodes = node_count(Shape::hexahedron, max_degree(Shape::hexahedron));
static_assert(most_nodes < 256);

}  // namespace

CompactFactors::CompactFactors(const Space& space)
    : space_(space), pattern_(space), in_cell_(pattern_.rows()), outgoing_(size_of(space.comm())) {
  collectively(space.comm(), [&] { require_room(pattern_.columns.size()); });
}

void CompactFactors::confine(const Runs* nodes) {
  nodes_ = nodes != nullptr ? *nodes : Runs(space_.owned());
  in_use_.assign(pattern_.rows(), nodes == nullptr ? 1 : 0);
  work_.assign(pattern_.rows(), GroupValues{});
  if (nodes != nullptr) nodes->for_each([&](int i) { in_use_[pattern_.row_of(i)] = 1; });
  rows_.clear();
  for (int row = 0; row < pattern_.rows(); ++row)
    if (in_use_[row] != 0) rows_.push_back(row);
}

void CompactFactors::order(std::vector<double> scales, const Assembly& assembly) {
  const LogScope event("SubcellOrder");
  confine(nullptr);
  assemble(std::move(scales), assembly);
  const std::vector<PetscInt> rows = flow_order(pattern_.upper, pattern_.columns.data(), block_sums().data());
  pattern_.reorder(rows);
  ordered_ = true;
}

/// The flow between two groups is the sum over their block, as it was before the scaling.
std::vector<double> CompactFactors::block_sums() const {
  std::vector<double> sums(values_.size());
  for (int i = 0; i < space_.owned(); ++i) {
    const double scale = 1 / inverse_scales_[i];
    pattern_.for_each_block(pattern_.row_of(i), [&](PetscInt k) {
      sums[k] += scale * (values_[k] * GroupValues{1, 1, 1, 1})[pattern_.within_row(i)];
    });
  }
  return sums;
}

void CompactFactors::assemble(std::vector<double> scales, const Assembly& assembly) {
  values_.resize(pattern_.columns.size());
  inverse_scales_.resize(scales.size());
  nodes_.for_each([&](int i) { inverse_scales_[i] = 1 / scales[i]; });
  scales = std::vector<double>();
  for (const int row : rows_) {
    pattern_.for_each_block(row, [&](PetscInt k) { values_[k] = {}; });
    work_[row] = GroupValues{};
  }
  [[maybe_unused]] const FlushSubnormals flush;
  assembly(*this);
  for (const int row : rows_) {
    SmallBlock& block = values_[ordered_ ? pattern_.upper[row] : pattern_.find(row, row)];
    repeat(Fixed<group_size>{}, [&](int a) { block(a, a) += work_[row][a]; });
  }
  exchange_entries();
}

/// Cells come in the order of the mesh, so their rows lie all over the memory. Each asks for its share of
/// those that the next batch brings.
void CompactFactors::prefetch_rows(const Batches& batches, int place) const {
  if (place / lanes + 1 == batches.count) return;
  const int* first_new = &batches.first_new[place / lanes + 1];
  const auto start = [&](int lane) { return first_new[0] + (first_new[1] - first_new[0]) * lane / lanes; };
  for (int i = start(place % lanes); i < start(place % lanes + 1); ++i) {
    if (pattern_.within_row(i) > 0) continue;
    const int row = pattern_.row_of(i);
    for (const PetscInt* half : {&pattern_.lower[row], &pattern_.upper[row]}) {
      prefetch(pattern_.columns.data() + half[0], pattern_.columns.data() + half[1]);
      prefetch(values_.data() + half[0], values_.data() + half[1]);
    }
  }
}

void CompactFactors::add(int block, int place, const Pack* entries, int lane) {
  const int n = space_.blocks[block].nodes;
  const int* dofs = space_.blocks[block].dofs[place / lanes] + place % lanes;
  prefetch_rows(space_.blocks[block], place);
  struct Own {
    int node, group, within;
  };
  std::array<Own, most_nodes> own;   // NOLINT(cppcoreguidelines-pro-type-member-init)
  std::array<int, most_nodes> rows;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  int count = 0;
  int groups = 0;
  for (int a = 0; a < n; ++a) {
    if (dofs[a * lanes] >= space_.owned()) continue;
    const int slot = pattern_.slots[dofs[a * lanes]];
    if (in_cell_[slot / group_size] == 0) {
      rows[groups++] = slot / group_size;
      in_cell_[slot / group_size] = static_cast<std::uint8_t>(groups);
    }
    own[count++] = {a, in_cell_[slot / group_size], slot % group_size};
  }
  const int stride = groups + 1;
  places_.resize(std::max<std::size_t>(places_.size(), stride * stride));
  for (int g = 0; g < groups; ++g) {
    PetscInt* places = &places_[(g + 1) * stride];
    pattern_.for_each_block(rows[g], [&](PetscInt k) { places[in_cell_[pattern_.columns[k]]] = k; });
  }
  for (const Own& a : std::span(own.data(), count)) {
    if (in_use_[rows[a.group - 1]] == 0) continue;
    const double scale = inverse_scales_[dofs[a.node * lanes]];
    const PetscInt* places = &places_[a.group * stride];
    for (const Own& b : std::span(own.data(), count))
      values_[places[b.group]](a.within, b.within) +=
          static_cast<float>(scale * entries[a.node * n + b.node][lane]);
  }
  for (int g = 0; g < groups; ++g) in_cell_[rows[g]] = 0;
  if (count < n) send_ghost_rows(block, place, entries, lane);
}

void CompactFactors::send_ghost_rows(int block, int place, const Pack* entries, int lane) {
  const int n = space_.blocks[block].nodes;
  const int* dofs = space_.blocks[block].dofs[place / lanes] + place % lanes;
  const auto owner = [&](int node) {
    const int ghost = dofs[node * lanes] - space_.owned();
    return ghost >= 0 ? space_.halo.owners()[ghost] : PetscSFNode{-1, 0};
  };
  for (int a = 0; a < n; ++a)
    for (int b = 0; owner(a).rank >= 0 && b < n; ++b)
      if (owner(b).rank == owner(a).rank)
        outgoing_[owner(a).rank].push_back(
            {1.0 * owner(a).index, 1.0 * owner(b).index, entries[a * n + b][lane]});
}

void CompactFactors::add_to_diagonal(int i, double value) {
  if (i >= space_.owned()) {
    const PetscSFNode& owner = space_.halo.owners()[i - space_.owned()];
    outgoing_[owner.rank].push_back({1.0 * owner.index, 1.0 * owner.index, value});
  } else if (const int row = pattern_.row_of(i); in_use_[row] != 0) {
    slot_values()[pattern_.slots[i]] += static_cast<float>(inverse_scales_[i] * value);
  }
}

/// Two groups that share only other ranks' cells stay uncoupled.
void CompactFactors::exchange_entries() {
  if (!space_.halo.active()) return;
  const std::size_t ranks = outgoing_.size();
  std::vector<Entry> sent;
  std::vector<int> counts(2 * ranks);
  std::vector<int> starts(2 * ranks);
  for (std::size_t rank = 0; rank < ranks; ++rank) {
    starts[rank] = static_cast<int>(sent.size());
    counts[rank] = static_cast<int>(outgoing_[rank].size());
    sent.insert(sent.end(), outgoing_[rank].begin(), outgoing_[rank].end());
    outgoing_[rank] = std::vector<Entry>();
  }
  MPI_Alltoall(counts.data(), 1, MPI_INT, &counts[ranks], 1, MPI_INT, space_.comm());
  std::exclusive_scan(&counts[ranks], &counts[ranks] + ranks, &starts[ranks], 0);
  std::vector<Entry> received(starts.back() + counts.back());
  MPI_Alltoallv(sent.data(), counts.data(), starts.data(), doubles(3), received.data(), &counts[ranks],
                &starts[ranks], doubles(3), space_.comm());
  for (const Entry& entry : received) {
    const auto i = static_cast<int>(entry.row);
    const auto j = static_cast<int>(entry.column);
    if (const PetscInt k = pattern_.find(pattern_.row_of(i), pattern_.row_of(j));
        k >= 0 && in_use_[pattern_.row_of(i)] != 0)
      values_[k](pattern_.within_row(i), pattern_.within_row(j)) +=
          static_cast<float>(inverse_scales_[i] * entry.value);
  }
}

void CompactFactors::factor(const std::function<double(int i)>& least_pivot) {
  const LogScope event("SubcellFactor");
  [[maybe_unused]] const FlushSubnormals flush;
  const std::vector<PetscInt>& upper = pattern_.upper;
  const std::vector<PetscInt>& columns = pattern_.columns;
  nodes_.for_each([&](int i) {
    slot_values()[pattern_.slots[i]] = static_cast<float>(inverse_scales_[i] * least_pivot(i));
  });
  std::vector<PetscInt> place(pattern_.rows(), -1);
  for (const int row : rows_) {
    pattern_.for_each_block(row, [&](PetscInt k) { place[columns[k]] = k; });
    for (PetscInt k = pattern_.lower[row]; k < pattern_.lower[row + 1]; ++k) {
      const SmallBlock factor = values_[k];
      for (PetscInt l = upper[columns[k]] + 1; l < upper[columns[k] + 1]; ++l)
        if (const PetscInt at = place[columns[l]]; at >= 0) values_[at] -= factor * values_[l];
      values_[k] = factor * values_[upper[columns[k]]];
    }
    const SmallBlock inverse = values_[upper[row]] = values_[upper[row]].inverse(work_[row]);
    for (PetscInt k = upper[row] + 1; k < upper[row + 1]; ++k) values_[k] = inverse * values_[k];
    pattern_.for_each_block(row, [&](PetscInt k) { place[columns[k]] = -1; });
  }
}

/// In place, on `work_`. Memory sets its pace, so each block asks for one of a later row.
void CompactFactors::substitute() {
  constexpr int ahead = 64;
  const PetscInt* columns = pattern_.columns.data();
  const PetscInt* lower = pattern_.lower.data();
  const PetscInt* upper = pattern_.upper.data();
  const SmallBlock* values = values_.data();
  GroupValues* y = work_.data();
  const int* rows = rows_.data();
  const int count = static_cast<int>(rows_.size());
  for (int r = 0; r < count; ++r) {
    const int row = rows[r];
    PetscInt later = lower[rows[std::min(r + ahead, count - 1)]];
    __builtin_prefetch(columns + later);
    GroupValues sum = y[row];
    for (PetscInt k = lower[row], end = lower[row + 1]; k < end; ++k) {
      __builtin_prefetch(values + later++);
      sum -= values[k] * y[columns[k]];
    }
    y[row] = sum;
  }
  for (int r = count - 1; r >= 0; --r) {
    const int row = rows[r];
    PetscInt later = upper[rows[std::max(r - ahead, 0)] + 1] - 1;
    __builtin_prefetch(columns + later);
    __builtin_prefetch(values + later);
    GroupValues sum = values[upper[row]] * y[row];
    for (PetscInt k = upper[row + 1] - 1, diagonal = upper[row]; k > diagonal; --k) {
      __builtin_prefetch(values + --later);
      sum -= values[k] * y[columns[k]];
    }
    y[row] = sum;
  }
}

// The right-hand side is scaled into the range of single precision.
void CompactFactors::solve(const double* b, double* x) {
  [[maybe_unused]] const FlushSubnormals flush;
  const double* scales = inverse_scales_.data();
  double size = tiny;
  for (const Runs::Run run : nodes_.runs()) {
#pragma omp simd reduction(max : size)
    for (int i = run.begin; i < run.end; ++i) size = max(std::abs(scales[i] * b[i]), size);
  }
  const int* slots = pattern_.slots.data();
  float* y = slot_values();
  for (const int row : rows_) work_[row] = GroupValues{};
  nodes_.for_each(
      [=, inverse = 1 / size](int i) { y[slots[i]] = static_cast<float>(inverse * (scales[i] * b[i])); });
  substitute();
  nodes_.for_each([=](int i) { x[i] = size * y[slots[i]]; });
}

}  // namespace subcell
