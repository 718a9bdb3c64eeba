#include "solve/linear/frontal_lu.hpp"

#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <span>
#include <vector>

#include "base/vec.hpp"
#include "solve/context.hpp"
#include "solve/linear/dense_front.hpp"
#include "solve/linear/flow_order.hpp"

namespace subcell {
namespace {

/// See Liu, "The multifrontal method for sparse matrix solution: theory and practice" (1992). Unknowns are
/// numbered in the order of their elimination.
class FrontalFactors {
 public:
  void factor(Mat matrix);
  void solve(const double* b, double* x);

 private:
  /// Consecutive unknowns that are eliminated together, and the later ones that they are coupled to.
  struct Front {
    int first = 0;
    int pivots = 0;
    std::vector<int> border;
    std::vector<int> children;  ///< the fronts whose Schur complements add up in this one

    int size() const { return pivots + static_cast<int>(border.size()); }
    /// The number of its entries in each factor, with the diagonal.
    std::size_t entries() const { return static_cast<std::size_t>(pivots) * (2 * size() - pivots + 1) / 2; }
  };

  void find_order(Mat matrix);
  void find_fronts(const SeqRows& rows);
  void store(const Front& front, DenseFront& dense, std::size_t at);

  std::vector<int> order_, places_;
  std::vector<Front> fronts_;
  /// For each pivot, its column of L and its row of U, from the diagonal on.
  std::vector<double> lower_, upper_;
  std::vector<double> work_, gathered_;
};

void FrontalFactors::find_order(Mat matrix) {
  Handle<IS> rows;
  Handle<IS> columns;
  check(MatGetOrdering(matrix, MATORDERINGND, rows.out(), columns.out()));
  const PetscInt* order = get(ISGetIndices, rows);
  order_.assign(order, order + get(ISGetLocalSize, rows));
  check(ISRestoreIndices(rows, &order));
  places_.resize(order_.size());
  for (int i = 0; i < std::ssize(order_); ++i) places_[order_[i]] = i;
  work_.resize(order_.size());
}

// An unknown joins the front before it if it lies on its border, and widens that only a little.
void FrontalFactors::find_fronts(const SeqRows& rows) {
  constexpr int most_zeros = 32;  // that joining may store; a front of its own costs as much
  const int n = static_cast<int>(order_.size());
  std::vector<std::vector<int>> children(n);
  std::vector<int> marks(n, -1);  // the last front on whose border an unknown lies
  std::vector<int> coupled;
  const auto close = [&](int end) {
    std::vector<int>& border = fronts_.back().border;
    std::erase_if(border, [&](int j) { return j < end; });
    std::ranges::sort(border);
    if (!border.empty()) children[border.front()].push_back(static_cast<int>(fronts_.size()) - 1);
  };
  for (int i = 0; i < n; ++i) {
    int open = static_cast<int>(fronts_.size()) - 1;
    const auto couple = [&] {
      coupled.clear();
      const auto take = [&](int j) {
        if (j > i && std::exchange(marks[j], open) != open) coupled.push_back(j);
      };
      for (PetscInt k = rows.starts[order_[i]]; k < rows.starts[order_[i] + 1]; ++k)
        take(places_[rows.columns[k]]);
      for (const int child : children[i]) std::ranges::for_each(fronts_[child].border, take);
    };
    const bool on_border = open >= 0 && marks[i] == open;
    if (on_border) couple();
    if (!on_border || std::ssize(coupled) * fronts_.back().pivots > most_zeros) {
      if (open >= 0) close(i);
      fronts_.push_back({.first = i, .border = {}, .children = {}});
      ++open;
      couple();
    }
    Front& front = fronts_.back();
    ++front.pivots;
    front.border.insert(front.border.end(), coupled.begin(), coupled.end());
    front.children.insert(front.children.end(), children[i].begin(), children[i].end());
  }
  close(n);
  std::size_t entries = 0;
  for (const Front& front : fronts_) entries += front.entries();
  lower_.resize(entries);
  upper_.resize(entries);
  gathered_.resize(std::ranges::max(fronts_, {}, &Front::size).size());
}

void FrontalFactors::store(const Front& front, DenseFront& dense, std::size_t at) {
  const int border = static_cast<int>(front.border.size());
  for (int k = 0; k < front.pivots; ++k) {
    for (const auto& [begin, count] : {std::pair(k, front.pivots - k), {dense.first_of_border(), border}}) {
      std::copy_n(dense.row(k) + begin, count, upper_.data() + at);
      for (int i = begin; i < begin + count; ++i) lower_[at++] = dense.row(i)[k];
    }
  }
}

void FrontalFactors::factor(Mat matrix) {
  if (order_.empty()) find_order(matrix);
  const SeqRows rows(matrix);
  if (fronts_.empty()) find_fronts(rows);
  const std::vector<double> mirrored = rows.mirrored();
  std::vector<std::vector<double>> complements(fronts_.size());
  std::vector<int> in_front(order_.size());
  std::vector<int> targets;
  DenseFront dense;
  std::size_t at = 0;
  for (std::size_t f = 0; f < fronts_.size(); ++f) {
    const Front& front = fronts_[f];
    const int border = static_cast<int>(front.border.size());
    dense.clear(front.pivots, border);
    for (int k = 0; k < front.pivots; ++k) in_front[front.first + k] = k;
    for (int k = 0; k < border; ++k) in_front[front.border[k]] = dense.first_of_border() + k;
    for (int i = front.first; i < front.first + front.pivots; ++i) {
      for (PetscInt k = rows.starts[order_[i]]; k < rows.starts[order_[i] + 1]; ++k) {
        const int j = places_[rows.columns[k]];
        if (j < i) continue;
        dense.row(in_front[i])[in_front[j]] = rows.values[k];
        dense.row(in_front[j])[in_front[i]] = mirrored[k];
      }
    }
    for (const int child : front.children) {
      targets.clear();
      for (const int j : fronts_[child].border) targets.push_back(in_front[j]);
      const std::vector<double> complement = std::move(complements[child]);
      const double* entry = complement.data();
      for (const int i : targets)
        for (double* row = dense.row(i); const int j : targets) row[j] += *entry++;
    }
    dense.eliminate();
    store(front, dense, std::exchange(at, at + front.entries()));
    complements[f].reserve(static_cast<std::size_t>(border) * border);
    for (int k = 0; k < border; ++k) {
      const double* row = dense.row(dense.first_of_border() + k) + dense.first_of_border();
      complements[f].insert(complements[f].end(), row, row + border);
    }
  }
}

void FrontalFactors::solve(const double* b, double* x) {
  double* y = work_.data();
  double* w = gathered_.data();
  for (std::size_t i = 0; i < order_.size(); ++i) y[i] = b[order_[i]];
  const auto gather_front = [&](const Front& front) {
    double* next = std::copy_n(y + front.first, front.pivots, w);
    for (const int j : front.border) *next++ = y[j];
  };
  const double* column = lower_.data();
  for (const Front& front : fronts_) {
    gather_front(front);
    for (int k = 0, size = front.size(); k < front.pivots; column += size - k++) {
      const double value = y[front.first + k] = column[0] * w[k];
#pragma omp simd
      for (int i = 1; i < size - k; ++i) w[k + i] -= column[i] * value;
    }
    for (const double* next = w + front.pivots; const int j : front.border) y[j] = *next++;
  }
  const double* row = upper_.data() + upper_.size();
  std::for_each(fronts_.rbegin(), fronts_.rend(), [&](const Front& front) {
    gather_front(front);
    for (int k = front.pivots - 1, size = front.size(); k >= 0; --k) {
      row -= size - k;
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int j = 1; j < size - k; ++j) sum += row[j] * w[k + j];
      x[order_[front.first + k]] = y[front.first + k] = w[k] -= sum;
    }
  });
}

/// Takes the matrix and the vectors of a PC to rank 0.
class GatheredFactors {
 public:
  void factor(Mat matrix) {
    if (scatter_ == nullptr) {
      Handle<Vec> like;
      check(MatCreateVecs(matrix, like.out(), nullptr));
      check(VecScatterCreateToZero(like, scatter_.out(), whole_.out()));
    }
    if (size_of(PetscObjectComm(reinterpret_cast<PetscObject>(matrix))) == 1) return factors_.factor(matrix);
    const PetscInt count = get(VecGetLocalSize, whole_);
    Handle<IS> all;
    check(ISCreateStride(PETSC_COMM_SELF, count, 0, 1, all.out()));
    Mat* parts = nullptr;
    check(MatCreateSubMatrices(matrix, 1, all.slot(), all.slot(), MAT_INITIAL_MATRIX, &parts));
    if (count > 0) factors_.factor(parts[0]);
    check(MatDestroySubMatrices(1, &parts));
  }

  void solve(Vec b, Vec x) {
    move(b, whole_, SCATTER_FORWARD);
    {
      const WriteView values(whole_);
      factors_.solve(values.data(), values.data());
    }
    move(whole_, x, SCATTER_REVERSE);
  }

 private:
  void move(Vec from, Vec to, ScatterMode mode) const {
    check(VecScatterBegin(scatter_, from, to, INSERT_VALUES, mode));
    check(VecScatterEnd(scatter_, from, to, INSERT_VALUES, mode));
  }

  FrontalFactors factors_;
  Handle<VecScatter> scatter_;
  Handle<Vec> whole_;
};

PetscErrorCode create_frontal_lu(PC pc) {
  pc->ops->setup = [](PC self) {
    return callback([&] {
      [[maybe_unused]] const FlushSubnormals flush;
      auto& factors = *static_cast<GatheredFactors*>(self->data);
      if (self->flag != SAME_NONZERO_PATTERN) factors = {};
      factors.factor(self->pmat);
    });
  };
  pc->ops->apply = [](PC self, Vec b, Vec x) {
    [[maybe_unused]] const FlushSubnormals flush;
    return callback([&] { static_cast<GatheredFactors*>(self->data)->solve(b, x); });
  };
  pc->ops->view = [](PC, PetscViewer viewer) {
    return view_lines(viewer,
                      {"multifrontal LU in the order of nested dissection, without pivoting, on rank 0"});
  };
  pc->ops->destroy = [](PC self) {
    return callback([&] { delete static_cast<GatheredFactors*>(self->data); });
  };
  return callback([&] { pc->data = new GatheredFactors; });
}

}  // namespace

void register_frontal_lu() { check(PCRegister(frontal_lu, create_frontal_lu)); }

}  // namespace subcell
