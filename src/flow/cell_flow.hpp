#pragma once

#include "space/batches.hpp"

// What the kernels see of a flow. They are slow to compile, so they do not see how it is made.

namespace subcell {

/// The pulled-back fields V_m on one block of cells. Points are those of the rule of twice the degree.
struct CellFlow {
  PerBatch<Pack> nodal;       ///< as [axis][component][node]
  PerBatch<Pack> at_points;   ///< as [direction][component][point]; a velocity may do without
  PerBatch<Pack> speed;       ///< for a velocity: the largest |V| on the cell, and its inverse
  PerBatch<Pack> axis_speed;  ///< for its Rusanov viscosity: max |v| times max |G|, for each axis

  /// What is read to have the fields at the points.
  const PerBatch<Pack>& for_points() const { return at_points ? at_points : nodal; }
};

/// |V|^2 from its components along the directions: as if a triangle or a tetrahedron of the reference cell
/// were equilateral.
template <Shape CellShape, class T>
T speed_squared(const T* v) {
  constexpr int dim = dimension(CellShape);
  constexpr int first = factors(CellShape).front().end;
  T squares = v[0] * v[0];
  T last = v[0];
  for (int k = 1; k < first; ++k) {
    squares += v[k] * v[k];
    last += v[k];
  }
  if constexpr (first > 1) squares = 0.5 * (squares + last * last);
  for (int k = first; k < dim; ++k) squares += v[k] * v[k];
  return squares;
}

}  // namespace subcell
