#include "solve/compact_factors.hpp"

#include <algorithm>
#include <numeric>

#include "base/vec.hpp"
#include "solve/flow_order.hpp"
#include "space/node_cells.hpp"

namespace subcell {
namespace {

constexpr int most_nodes = node_count(Shape::hexahedron, max_degree(Shape::hexahedron));
static_assert(most_nodes < 256);

}  // namespace

CompactFactors::CompactFactors(const Space& space)
    : space_(space), node_(space.owned()), row_(space.owned()), outgoing_(size_of(space.comm())) {
  std::iota(node_.begin(), node_.end(), 0);
  std::iota(row_.begin(), row_.end(), 0);
}

void CompactFactors::install(PC pc) {
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, "ILU(0) of each rank's block, in the order of the flow and in single precision"));
  check(PCShellSetContext(pc, this));
  check(PCShellSetApply(pc, [](PC shell, Vec b, Vec x) {
    return callback([&] {
      CompactFactors* self = nullptr;
      check(PCShellGetContext(shell, static_cast<void*>(&self)));
      self->solve(ReadView(b).data(), WriteView(x).data());
    });
  }));
}

bool CompactFactors::installed_in(PC pc) const {
  void* context = nullptr;
  check(PCShellGetContext(pc, static_cast<void*>(&context)));
  return context == this;
}

void CompactFactors::confine(const Runs* nodes) {
  const int n = space_.owned();
  in_use_.assign(n, nodes == nullptr);
  work_.assign(n, 0);
  rows_ = nodes == nullptr ? Runs(n) : Runs();
  if (nodes == nullptr) return;
  nodes->for_each([&](int i) { in_use_[row_[i]] = true; });
  for (int row = 0; row < n; ++row)
    if (in_use_[row]) rows_.add(row);
}

/// By nodes, and unsorted: all of a row counts as its upper half.
void CompactFactors::find_pattern() {
  const int n = space_.owned();
  const NodeCells mesh(space_);
  std::vector<int> seen_by(space_.padded(), n);
  std::fill_n(seen_by.begin(), n, -1);
  upper_.assign(1, 0);
  std::vector<PetscInt> found;
  for (int i = 0; i < n; ++i) {
    std::size_t count = 0;
    for (const int c : mesh.around(i)) {
      const auto [block, batch, lane] = mesh.cells()[c];
      const PerBatch<int>& dofs = space_.blocks[block].dofs;
      found.resize(std::max(found.size(), count + most_nodes));
      for (const int *j = dofs[batch] + lane, *end = dofs[batch] + dofs.stride(); j < end; j += lanes) {
        found[count] = *j;
        count += seen_by[*j] < i ? 1 : 0;
        seen_by[*j] = std::max(seen_by[*j], i);
      }
    }
    require_room(columns_.size() + count);
    columns_.insert(columns_.end(), found.begin(), found.begin() + static_cast<std::ptrdiff_t>(count));
    upper_.push_back(static_cast<PetscInt>(columns_.size()));
  }
  lower_.assign(n + 1, 0);
}

/// Takes the pattern from nodes to rows. It is symmetric, so listing each row in the rows that it couples to
/// leaves them sorted.
void CompactFactors::sort_pattern() {
  const int n = space_.owned();
  const std::vector<PetscInt> starts = std::move(upper_);
  const std::vector<PetscInt> nodes = std::exchange(columns_, {});
  std::vector<PetscInt> next(2 * static_cast<std::size_t>(n) + 1);
  for (int i = 0; i < n; ++i) {
    const int row = row_[i];
    const std::span coupled(nodes.data() + starts[i], nodes.data() + starts[i + 1]);
    next[row] = std::ranges::count_if(coupled, [&](PetscInt j) { return row_[j] < row; });
    next[n + row] = std::ssize(coupled) - next[row];
  }
  std::exclusive_scan(next.begin(), next.end(), next.begin(), PetscInt{0});
  lower_.assign(next.begin(), next.begin() + n + 1);
  upper_.assign(next.begin() + n, next.end());
  columns_.resize(next.back());
  for (int row = 0; row < n; ++row) {
    for (PetscInt k = starts[node_[row]], end = starts[node_[row] + 1]; k < end; ++k) {
      const int other = row_[nodes[k]];
      columns_[next[other + (row < other ? 0 : n)]++] = row;
    }
  }
}

/// The place of an entry, or null if the pattern has none.
float* CompactFactors::find(int row, int column) {
  const std::vector<PetscInt>& half = ordered_ && column < row ? lower_ : upper_;
  for (PetscInt k = half[row]; k < half[row + 1]; ++k)
    if (columns_[k] == column) return &values_[k];
  return nullptr;
}

/// Calls `visit(place)` for the entries of a row.
template <class Visit>
void CompactFactors::for_each_entry(int row, Visit visit) const {
  for (PetscInt k = lower_[row], end = lower_[row + 1]; k < end; ++k) visit(k);
  for (PetscInt k = upper_[row], end = upper_[row + 1]; k < end; ++k) visit(k);
}

/// Reorders the nodes, but no two that are coupled, which leaves the factors as they are. Within strips of
/// many fronts they then follow the mesh's own order as far as they can, and so stay in the cache. The
/// pattern must still be by nodes.
void CompactFactors::gather_into_patches() {
  const int n = space_.owned();
  constexpr double fronts = 24;
  const int dimension = space_.mesh().dimension;
  const int strip = std::max(1, static_cast<int>(fronts * std::pow(n, 1 - 1.0 / dimension)));
  for (int row = 0; row < n; ++row) row_[node_[row]] = row;
  std::vector<PetscInt> roots = std::exchange(node_, {});
  for (int first = 0; first < n; first += strip)
    std::sort(roots.begin() + first, roots.begin() + first + std::min(strip, n - first));
  node_.reserve(n);
  std::vector<PetscInt> next = upper_;
  std::vector<PetscInt> path;
  for (const PetscInt root : roots) {
    for (path.assign(row_[root] < n ? 1 : 0, root); !path.empty();) {
      const PetscInt i = path.back();
      while (next[i] < upper_[i + 1] && row_[columns_[next[i]]] >= row_[i]) ++next[i];
      if (next[i] < upper_[i + 1]) {
        path.push_back(columns_[next[i]]);
      } else {
        node_.push_back(i);
        row_[i] = n;
        path.pop_back();
      }
    }
  }
}

void CompactFactors::order(std::vector<double> scales, const Assembly& assembly) {
  const LogScope event("SubcellOrder");
  collectively(space_.comm(), [&] { find_pattern(); });
  confine(nullptr);
  assemble(scales, assembly);
  node_ = flow_order(upper_, columns_.data(), values_.data(), scales.data());
  values_ = std::vector<float>();
  gather_into_patches();
  for (int row = 0; row < space_.owned(); ++row) row_[node_[row]] = row;
  sort_pattern();
  ordered_ = true;
}

void CompactFactors::assemble(std::vector<double> scales, const Assembly& assembly) {
  values_.resize(columns_.size());
  inverse_scales_.resize(scales.size());
  in_cell_.resize(scales.size());
  rows_.for_each([&](int row) {
    inverse_scales_[row] = 1 / scales[node_[row]];
    work_[row] = 0;
  });
  scales = std::vector<double>();
  for (const auto [begin, end] : rows_.runs())
    for (const std::vector<PetscInt>* half : {&lower_, &upper_})
      std::fill(values_.begin() + (*half)[begin], values_.begin() + (*half)[end], 0.0F);
  [[maybe_unused]] const FlushSubnormals flush;
  assembly(*this);
  rows_.for_each([&](int row) { *find(row, row) += static_cast<float>(inverse_scales_[row] * work_[row]); });
  send_entries();
}

// Unless they are inlined, GCC drops these calls as having no effect.
[[gnu::always_inline]] inline void CompactFactors::prefetch(PetscInt entry) const {
  __builtin_prefetch(columns_.data() + entry);
  __builtin_prefetch(values_.data() + entry);
}

/// Cells come in the order of the mesh, so their rows lie all over the memory.
[[gnu::always_inline]] inline void CompactFactors::prefetch_cell(int block, int place) const {
  const Batches& batches = space_.blocks[block];
  for (int node = 0; place < batches.count * lanes && node < batches.nodes; ++node) {
    const int i = batches.dofs[place / lanes][node * lanes + place % lanes];
    if (i >= space_.owned()) continue;
    prefetch(lower_[row_[i]]);
    prefetch(upper_[row_[i]]);
  }
}

void CompactFactors::add(int block, int place, const Pack* entries, int lane) {
  const int n = space_.blocks[block].nodes;
  const int owned = space_.owned();
  const std::vector<PetscSFNode>& owners = space_.halo.owners();
  const int* dofs = space_.blocks[block].dofs[place / lanes] + place % lanes;
  prefetch_cell(block, place + 4);
  for (int b = 0; b < n; ++b)
    if (dofs[b * lanes] < owned) in_cell_[row_[dofs[b * lanes]]] = static_cast<std::uint8_t>(b + 1);
  std::array<float, most_nodes + 1> line;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  line[0] = 0;
  for (int a = 0; a < n; ++a) {
    if (dofs[a * lanes] >= owned) {
      const PetscSFNode& of_row = owners[dofs[a * lanes] - owned];
      for (int b = 0; b < n; ++b)
        if (const int ghost = dofs[b * lanes] - owned; ghost >= 0 && owners[ghost].rank == of_row.rank)
          outgoing_[of_row.rank].push_back(
              {1.0 * of_row.index, 1.0 * owners[ghost].index, entries[a * n + b][lane]});
      continue;
    }
    const int row = row_[dofs[a * lanes]];
    if (!in_use_[row]) continue;
    for (int b = 0; b < n; ++b)
      line[b + 1] = static_cast<float>(inverse_scales_[row] * entries[a * n + b][lane]);
    for_each_entry(row, [&](PetscInt k) { values_[k] += line[in_cell_[columns_[k]]]; });
  }
  for (int b = 0; b < n; ++b)
    if (dofs[b * lanes] < owned) in_cell_[row_[dofs[b * lanes]]] = 0;
}

void CompactFactors::add_to_diagonal(int i, double value) {
  if (i >= space_.owned()) {
    const PetscSFNode& owner = space_.halo.owners()[i - space_.owned()];
    outgoing_[owner.rank].push_back({1.0 * owner.index, 1.0 * owner.index, value});
  } else if (const int row = row_[i]; in_use_[row]) {
    work_[row] += value;
  }
}

/// Two nodes that share only other ranks' cells stay uncoupled.
void CompactFactors::send_entries() {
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
    const int row = row_[static_cast<int>(entry.row)];
    float* value = find(row, row_[static_cast<int>(entry.column)]);
    if (in_use_[row] && value != nullptr) *value += static_cast<float>(inverse_scales_[row] * entry.value);
  }
}

// A row is worked on at its full length, so fill lands where nothing reads it.
void CompactFactors::factor() {
  const LogScope event("SubcellFactor");
  [[maybe_unused]] const FlushSubnormals flush;
  const PetscInt* columns = columns_.data();
  float* values = values_.data();
  std::vector<float> full(work_.size());
  rows_.for_each([&](int row) {
    for_each_entry(row, [&](PetscInt k) { full[columns[k]] = values[k]; });
    for (PetscInt k = lower_[row]; k < lower_[row + 1]; ++k) {
      const PetscInt pivot = upper_[columns[k]];
      const float factor = values[k] = full[columns[k]] * values[pivot];
      for (PetscInt l = pivot + 1, end = upper_[columns[k] + 1]; factor != 0 && l < end; ++l)
        full[columns[l]] -= factor * values[l];
    }
    values[upper_[row]] = std::abs(full[row]) > 1e-20F ? 1 / full[row] : 1;
    for (PetscInt k = upper_[row] + 1; k < upper_[row + 1]; ++k) values[k] = full[columns[k]];
  });
}

void CompactFactors::solve(const double* b, double* x) {
  [[maybe_unused]] const FlushSubnormals flush;
  const PetscInt* columns = columns_.data();
  const PetscInt* lower = lower_.data();
  const PetscInt* upper = upper_.data();
  const float* values = values_.data();
  double* y = work_.data();
  constexpr PetscInt ahead = 256;
  const PetscInt last = upper_.back();
  const std::vector<Runs::Run>& runs = rows_.runs();
  for (const auto [begin, end] : runs) {
    for (int row = begin; row < end; ++row) {
      double sum = inverse_scales_[row] * b[node_[row]];
      prefetch(std::min(lower[row] + ahead, last));
      for (PetscInt k = lower[row]; k < lower[row + 1]; ++k) sum -= values[k] * y[columns[k]];
      y[row] = sum;
    }
  }
  for (std::size_t r = runs.size(); r-- > 0;) {
    for (int row = runs[r].end - 1; row >= runs[r].begin; --row) {
      double sum = y[row];
      prefetch(std::max<PetscInt>(upper[row] - ahead, 0));
      for (PetscInt k = upper[row + 1] - 1; k > upper[row]; --k) sum -= values[k] * y[columns[k]];
      x[node_[row]] = y[row] = sum * values[upper[row]];
    }
  }
}

}  // namespace subcell
