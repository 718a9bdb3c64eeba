#pragma once

#include <cassert>
#include <cstddef>
#include <vector>

namespace subcell {

/// A small dense matrix, stored by rows.
class Table {
 public:
  Table() = default;
  Table(int rows, int columns)
      : rows_(rows), columns_(columns), entries_(static_cast<std::size_t>(rows) * columns) {}

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  double& operator()(int i, int j) { return entries_[place(i, j)]; }
  double operator()(int i, int j) const { return entries_[place(i, j)]; }
  const double* data() const { return entries_.data(); }
  const double* row(int i) const { return data() + static_cast<std::size_t>(i) * columns_; }

  /// y = A x, where each entry of x and y is `width` consecutive numbers.
  void apply(const double* x, double* y, int width = 1) const;

 private:
  std::size_t place(int i, int j) const {
    assert(0 <= i && i < rows_ && 0 <= j && j < columns_);
    return static_cast<std::size_t>(i) * columns_ + j;
  }

  int rows_ = 0;
  int columns_ = 0;
  std::vector<double> entries_;
};

Table operator*(const Table& a, const Table& b);
Table identity(int size);
Table transpose(const Table& a);
/// The least-squares solution X of A X = B, worked out in extended precision. A must have full column rank.
Table solve(const Table& a, const Table& b);
Table inverse(const Table& a);
/// The matrix that takes (b, c) to the x that minimises |A x - b| subject to C x = c.
/// The constraints may be redundant.
Table constrained_fit(const Table& a, const Table& c);

}  // namespace subcell
