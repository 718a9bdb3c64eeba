#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "element/bernstein.hpp"
#include "element/pack.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

inline double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline double norm(const Point& a) { return std::sqrt(dot(a, a)); }
inline Point difference(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
inline double distance(const Point& a, const Point& b) { return norm(difference(a, b)); }
inline Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// Entry k is dx / dxi_k, or a unit vector beyond the mesh's dimension.
using Jacobian = std::array<Point, 3>;
inline constexpr Jacobian identity_jacobian{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

inline double determinant(const Jacobian& j) { return dot(j[0], cross(j[1], j[2])); }

/// The maps of a block's cells at fixed reference points.
class MapSampler {
 public:
  MapSampler(const CellBlock& block, const std::vector<Point>& points)
      : dimension_(dimension(block.shape)),
        values_(basis_values(block.shape, block.geometry_degree, points)) {
    for (int k = 0; k < dimension_; ++k)
      slopes_[k] = basis_derivatives(block.shape, block.geometry_degree, points, k);
  }

  int size() const { return values_.rows(); }
  /// The value at point q, from one cell's entries of CellBlock::geometry or of a vector laid out like it.
  Point value(const double* cell, int q) const {
    Point sum{};
    for (int k = 0; k < dimension_; ++k)
      for (int i = 0; i < values_.columns(); ++i) sum[k] += values_(q, i) * cell[i * dimension_ + k];
    return sum;
  }
  Jacobian jacobian(const double* cell, int q) const {
    return dimension_ == 3   ? tangents<3>(cell, q)
           : dimension_ == 2 ? tangents<2>(cell, q)
                             : tangents<1>(cell, q);
  }

 private:
  /// All the sums are accumulated in one loop, to hide their latency.
  template <int Dim>
  Jacobian tangents(const double* cell, int q) const {
    Jacobian j = identity_jacobian;
    repeat(Fixed<Dim>{}, [&](int k) { j[k][k] = 0; });
    for (int i = 0; i < values_.columns(); ++i)
      repeat(Fixed<Dim * Dim>{},
             [&](int c) { j[c / Dim][c % Dim] += slopes_[c / Dim](q, i) * cell[i * Dim + c % Dim]; });
    return j;
  }

  int dimension_;
  Table values_;
  std::array<Table, 3> slopes_;
};

}  // namespace subcell
