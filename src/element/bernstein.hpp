#pragma once

#include <span>

#include "element/shape.hpp"
#include "element/table.hpp"

namespace subcell {

/// The Bernstein basis at reference points: entry (q, j) is basis function j at point q.
Table basis_values(Shape shape, int degree, std::span<const Point> points);

/// Evaluates the basis quickly at single points, as products of powers of the barycentric coordinates.
class BasisAtPoint {
 public:
  BasisAtPoint(Shape shape, int degree);
  /// The values of all basis functions at xi, valid until the next call.
  const std::vector<double>& operator()(const Point& xi);

 private:
  int degree_;
  std::vector<Barycentric> coordinates_;
  std::vector<int> exponents_;  ///< as [coordinate][node]
  std::vector<double> factors_;
  std::vector<double> values_;
};

/// The derivatives of the basis in one reference direction, laid out like `basis_values`.
Table basis_derivatives(Shape shape, int degree, std::span<const Point> points, int direction);

/// The matrix that takes a polynomial's values at `node_count` unisolvent points to its coefficients.
Table interpolation(Shape shape, int degree, std::span<const Point> points);

/// The matrix that takes a polynomial's coefficients to those of its derivative, in the same basis.
/// It is sparse: it couples only neighbours on a grid line of the control net.
Table differentiation(Shape shape, int degree, int direction);

/// The matrix that writes a polynomial in the basis of a degree that is no lower.
Table elevation(Shape shape, int from, int to);

/// The mass matrix of the reference cell.
Table mass_matrix(Shape shape, int degree);

}  // namespace subcell
