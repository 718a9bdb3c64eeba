#include "element/table.hpp"

#include <Eigen/QR>

namespace subcell {
namespace {

// Bernstein matrices of high degree are ill conditioned, so set-up algebra carries extra digits.
using Wide = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;
using Factors = Eigen::ColPivHouseholderQR<Wide>;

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

Wide product(const Wide& a, const Wide& b) { return a * b; }

Wide least_squares(const Wide& a, const Wide& b) {
  if (a.cols() == 0) return Wide::Zero(0, b.cols());
  return Factors(a).solve(b);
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

Table operator*(const Table& a, const Table& b) { return narrow(product(widen(a), widen(b))); }

Table transpose(const Table& a) { return narrow(widen(a).transpose()); }

Table solve(const Table& a, const Table& b) { return narrow(least_squares(widen(a), widen(b))); }

Table inverse(const Table& a) { return narrow(least_squares(widen(a), Wide::Identity(a.rows(), a.rows()))); }

Table constrained_fit(const Table& a, const Table& c) {
  // x = Y y + Z z, where the columns of Z span the null space of C and those of Y the rest.
  const Wide fit = widen(a);
  const Wide constraint = widen(c);
  Factors factors(Wide(constraint.transpose()));
  factors.setThreshold(1e-11L);
  const Wide q = factors.householderQ();
  const Wide y = q.leftCols(factors.rank());
  const Wide z = q.rightCols(q.cols() - factors.rank());
  const Wide particular =
      product(y, least_squares(product(constraint, y), Wide::Identity(c.rows(), c.rows())));
  const Wide free = product(z, least_squares(product(fit, z), Wide::Identity(a.rows(), a.rows())));
  Wide both(a.columns(), a.rows() + c.rows());
  both.leftCols(a.rows()) = free;
  both.rightCols(c.rows()) = particular - product(product(free, fit), particular);
  return narrow(both);
}

}  // namespace subcell
