#pragma once

#include "element/shape.hpp"

namespace subcell {

/// The lowest-order Raviart-Thomas field on a reference cell that has a unit flux out of one face, and none
/// through the others.
inline Point unit_flux(Shape shape, int face, const Point& xi) {
  const Barycentric lambda = barycentric(shape, face);
  Point field{};
  for (int k = lambda.factor.first; k < lambda.factor.end; ++k)
    field[k] = (xi[k] - (k == lambda.direction ? 1 : 0)) / reference_measure(face_shape(shape, face));
  return field;
}

}  // namespace subcell
