#include "scheme/compiled/instantiate.hpp"

namespace subcell {

template Kernels<Dual<double>> compiled_kernels<Shape::segment, 0, Dual<double>>(bool);
template Kernels<Dual<double>> compiled_kernels<Shape::triangle, 0, Dual<double>>(bool);
template Kernels<Dual<double>> compiled_kernels<Shape::quadrilateral, 0, Dual<double>>(bool);
template Kernels<Dual<double>> compiled_kernels<Shape::tetrahedron, 0, Dual<double>>(bool);
template Kernels<Dual<double>> compiled_kernels<Shape::hexahedron, 0, Dual<double>>(bool);

}  // namespace subcell
