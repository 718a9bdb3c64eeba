#include "scheme/compiled/instantiate.hpp"

namespace subcell {

template Kernels<double> compiled_kernels<Shape::hexahedron, 1, double>(bool);
template Kernels<double> compiled_kernels<Shape::hexahedron, 2, double>(bool);
template Kernels<double> compiled_kernels<Shape::hexahedron, 3, double>(bool);
template Kernels<double> compiled_kernels<Shape::hexahedron, 4, double>(bool);

}  // namespace subcell
