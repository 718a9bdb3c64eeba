#include "scheme/compiled/instantiate.hpp"

namespace subcell {

template Kernels<double> compiled_kernels<Shape::tetrahedron, 1, double>(bool);
template Kernels<double> compiled_kernels<Shape::tetrahedron, 2, double>(bool);
template Kernels<double> compiled_kernels<Shape::tetrahedron, 3, double>(bool);
template Kernels<double> compiled_kernels<Shape::tetrahedron, 4, double>(bool);

}  // namespace subcell
