#include "solve/linear/modified_ilu.hpp"

#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <vector>

#include "base/range.hpp"
#include "base/vec.hpp"
#include "element/pack.hpp"
#include "solve/linear/flow_order.hpp"

namespace subcell {
namespace {

/// For each entry a_ij of a matrix whose pattern is symmetric, the flow from i to j: a_ij - a_ji.
std::vector<double> net_flows(const SeqRows& rows) {
  std::vector<double> flows = rows.mirrored();
  for (std::size_t k = 0; k < flows.size(); ++k) flows[k] = rows.values[k] - flows[k];
  return flows;
}

/// Lists each row after those upstream of it. In an eddy, where none is ready, the next is the one that waits
/// for the least share of its diagonal. So the order cuts weak flows, and goes round in one sweep.
std::vector<int> order_by_inflow(const SeqRows& rows, const std::vector<double>& flows) {
  const int n = static_cast<int>(rows.starts.size()) - 1;
  std::vector<double> waiting(n);
  std::vector<double> inverse_diagonal(n);
  for (int i = 0; i < n; ++i) {
    for (PetscInt k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      waiting[rows.columns[k]] += std::max(flows[k], 0.0);
      if (rows.columns[k] == i) inverse_diagonal[i] = 1 / (std::abs(rows.values[k]) + tiny);
    }
  }
  constexpr int last = 32;
  constexpr int done = -1;
  std::array<std::deque<int>, last + 1> queues;
  std::vector<int> queue_of(n, last + 1);
  int first = 0;  // of the queues that may have rows
  const auto enqueue = [&](int i) {
    constexpr double negligible = 1e-5;
    const double share = waiting[i] * inverse_diagonal[i];
    const int queue = share < negligible ? 0
                      : share < 1        ? 1 + static_cast<int>(last * std::sqrt(share))
                                         : last;
    if (queue >= queue_of[i]) return;
    queues[queue_of[i] = queue].push_back(i);
    first = std::min(first, queue);
  };
  for (int i = 0; i < n; ++i) enqueue(i);
  std::vector<int> order;
  order.reserve(n);
  while (std::ssize(order) < n) {
    while (queues[first].empty()) ++first;
    const int i = queues[first].front();
    queues[first].pop_front();
    if (std::exchange(queue_of[i], done) == done) continue;
    order.push_back(i);
    for (PetscInt k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      if (flows[k] <= 0) continue;
      waiting[rows.columns[k]] -= flows[k];
      enqueue(rows.columns[k]);
    }
  }
  return order;
}

/// (D + L) D^-1 (D + U), where L and U are the matrix's own. Only the pivots D are computed.
class ModifiedFactors {
 public:
  void factor(const SeqRows& rows);
  void solve(const double* b, double* x);

 private:
  /// The rows of D^-1 L, or of D^-1 U.
  struct Triangle {
    struct Entry {
      int column;
      float value;
    };
    double times(int row, const double* x) const {
      double sum = 0;
      for (int k = starts[row]; k < starts[row + 1]; ++k) sum += entries[k].value * x[entries[k].column];
      return sum;
    }
    double at(int row, int column) const {
      double value = 0;
      for (int k = starts[row]; k < starts[row + 1]; ++k)
        value += entries[k].column == column ? entries[k].value : 0;
      return value;
    }
    std::vector<int> starts{0};
    std::vector<Entry> entries;
  };

  std::vector<int> order_;
  Triangle lower_, upper_;
  std::vector<double> inverse_pivots_, work_;
};

// Only what diffusion passes goes to the diagonal. The flow of an edge that the order cuts would leave an
// eddy without a pivot.
void ModifiedFactors::factor(const SeqRows& rows) {
  constexpr double relaxation = 0.99;   // with 1, the last pivot of a closed part would vanish
  constexpr double least_pivot = 0.02;  // of that of ILU(0), for rows that are not diagonally dominant
  const std::vector<double> flows = net_flows(rows);
  order_ = order_by_inflow(rows, flows);
  const int n = static_cast<int>(order_.size());
  std::vector<int> places(n);
  for (int i = 0; i < n; ++i) places[order_[i]] = i;
  inverse_pivots_.resize(n);
  work_.assign(n, 0);  // the sums of diffusion's part in the rows of D^-1 U
  for (Triangle* part : {&lower_, &upper_}) {
    *part = {};
    part->starts.reserve(n + 1);
    part->entries.reserve((rows.starts[n] - n) / 2);
  }
  for (int i = 0; i < n; ++i) {
    const PetscInt row = order_[i];
    double pivot = 0;
    double dropped = 0;
    for (PetscInt k = rows.starts[row]; k < rows.starts[row + 1]; ++k) {
      const int j = places[rows.columns[k]];
      if (j == i) pivot += rows.values[k];
      if (j >= i) continue;
      const double back = upper_.at(j, i);
      pivot -= rows.values[k] * back;
      dropped += rows.values[k] * std::min(work_[j] - back, 0.0);
    }
    if (pivot > 0) pivot = std::max(pivot - relaxation * dropped, least_pivot * pivot);
    inverse_pivots_[i] = 1 / pivot;
    for (PetscInt k = rows.starts[row]; k < rows.starts[row + 1]; ++k) {
      const int j = places[rows.columns[k]];
      if (j == i || rows.values[k] == 0) continue;
      (j < i ? lower_ : upper_).entries.push_back({j, static_cast<float>(rows.values[k] / pivot)});
      if (j > i) work_[i] += (rows.values[k] - std::min(flows[k], 0.0)) / pivot;
    }
    for (Triangle* part : {&lower_, &upper_}) part->starts.push_back(static_cast<int>(part->entries.size()));
  }
}

void ModifiedFactors::solve(const double* b, double* x) {
  const int n = static_cast<int>(order_.size());
  double* y = work_.data();
  for (int i = 0; i < n; ++i) y[i] = inverse_pivots_[i] * b[order_[i]] - lower_.times(i, y);
  for (int i = n - 1; i >= 0; --i) x[order_[i]] = y[i] -= upper_.times(i, y);
}

ModifiedFactors& factors_of(PC pc) { return *static_cast<ModifiedFactors*>(pc->data); }

PetscErrorCode create_modified_ilu(PC pc) {
  pc->ops->setup = [](PC self) {
    return callback([&] { factors_of(self).factor(SeqRows(get(MatGetDiagonalBlock, self->pmat))); });
  };
  pc->ops->apply = [](PC self, Vec b, Vec x) {
    return callback([&] { factors_of(self).solve(ReadView(b).data(), WriteView(x).data()); });
  };
  pc->ops->destroy = [](PC self) { return callback([&] { delete &factors_of(self); }); };
  return callback([&] { pc->data = new ModifiedFactors; });
}

}  // namespace

void register_modified_ilu() { check(PCRegister(modified_ilu, create_modified_ilu)); }

}  // namespace subcell
