#include "scheme/compiled/instantiate.hpp"

namespace subcell {

template Kernels<double> compiled_kernels<Shape::segment, 0, double>(bool);
template Kernels<double> compiled_kernels<Shape::triangle, 0, double>(bool);
template Kernels<double> compiled_kernels<Shape::quadrilateral, 0, double>(bool);
template Kernels<double> compiled_kernels<Shape::tetrahedron, 0, double>(bool);
template Kernels<double> compiled_kernels<Shape::hexahedron, 0, double>(bool);

}  // namespace subcell
