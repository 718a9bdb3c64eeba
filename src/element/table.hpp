#pragma once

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
  double& operator()(int i, int j) { return entries_[static_cast<std::size_t>(i) * columns_ + j]; }
  double operator()(int i, int j) const { return entries_[static_cast<std::size_t>(i) * columns_ + j]; }
  const double* data() const { return entries_.data(); }
  const double* row(int i) const { return data() + static_cast<std::size_t>(i) * columns_; }

  /// y = A x, where each entry of x and y is `width` consecutive numbers.
  void apply(const double* x, double* y, int width = 1) const;

 private:
  int rows_ = 0;
  int columns_ = 0;
  std::vector<double> entries_;
};

Table operator*(const Table& a, const Table& b);
Table transpose(const Table& a);
/// The least-squares solution X of A X = B, worked out in extended precision. A must have full column rank.
Table solve(const Table& a, const Table& b);
Table inverse(const Table& a);
/// The matrix that takes (b, c) to the x that minimises |A x - b| subject to C x = c.
/// The constraints may be redundant.
Table constrained_fit(const Table& a, const Table& c);

}  // namespace subcell
