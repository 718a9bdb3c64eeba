#include "element/table.hpp"

#include <Eigen/QR>

namespace subcell {
namespace {

// Bernstein matrices of high degree are ill conditioned, so set-up algebra carries extra digits.
using Wide = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

Wide widen(const Table& a) {
  Wide wide(a.rows(), a.columns());
  for (int i = 0; i < a.rows(); ++i)
    for (int j = 0; j < a.columns(); ++j) wide(i, j) = a(i, j);
  return wide;
}

Table narrow(const Wide& wide) {
  Table a(static_cast<int>(wide.rows()), static_cast<int>(wide.cols()));
  for (int i = 0; i < a.rows(); ++i)
    for (int j = 0; j < a.columns(); ++j) a(i, j) = static_cast<double>(wide(i, j));
  return a;
}

}  // namespace

void Table::apply(const double* x, double* y, int width) const {
  for (int i = 0; i < rows_; ++i) {
    const double* a = row(i);
    for (int k = 0; k < width; ++k) {
      double sum = 0;
      for (int j = 0; j < columns_; ++j) sum += a[j] * x[j * width + k];
      y[i * width + k] = sum;
    }
  }
}

Table operator*(const Table& a, const Table& b) { return narrow(widen(a).lazyProduct(widen(b))); }

Table identity(int size) { return narrow(Wide::Identity(size, size)); }

Table transpose(const Table& a) { return narrow(widen(a).transpose()); }

Table solve(const Table& a, const Table& b) { return narrow(widen(a).colPivHouseholderQr().solve(widen(b))); }

Table inverse(const Table& a) { return solve(a, identity(a.rows())); }

Table constrained_fit(const Table& a, const Table& c) {
  // x = Y y + Z z, where the columns of Z span the null space of C and those of Y the rest. Orthogonal
  // factors lose few digits, and in 3D these matrices are large, so plain precision is used.
  using Plain = Eigen::MatrixXd;
  const auto product = [](const Plain& x, const Plain& y) -> Plain { return x * y; };
  const auto pseudoinverse = [](const Plain& x) -> Plain {
    if (x.cols() == 0) return Plain::Zero(0, x.rows());
    return x.colPivHouseholderQr().solve(Plain::Identity(x.rows(), x.rows()));
  };
  const Plain fit = widen(a).cast<double>();
  const Plain constraint = widen(c).cast<double>();
  Eigen::ColPivHouseholderQR<Plain> factors(Plain(constraint.transpose()));
  factors.setThreshold(1e-10);
  const Plain q = factors.householderQ();
  const Plain y = q.leftCols(factors.rank());
  const Plain z = q.rightCols(q.cols() - factors.rank());
  const Plain particular = product(y, pseudoinverse(product(constraint, y)));
  const Plain free = product(z, pseudoinverse(product(fit, z)));
  Plain both(a.columns(), a.rows() + c.rows());
  both.leftCols(a.rows()) = free;
  both.rightCols(c.rows()) = particular - product(product(free, fit), particular);
  // One step of refinement makes the constraints hold to round-off.
  Plain defect = -product(constraint, both);
  defect.rightCols(c.rows()) += Plain::Identity(c.rows(), c.rows());
  return narrow((both + product(both.rightCols(c.rows()), defect)).cast<long double>());
}

}  // namespace subcell
