#include "scheme/compiled/instantiate.hpp"

namespace subcell {

template Kernels<double> compiled_kernels<Shape::quadrilateral, 1, double>(bool);
template Kernels<double> compiled_kernels<Shape::quadrilateral, 2, double>(bool);
template Kernels<double> compiled_kernels<Shape::quadrilateral, 3, double>(bool);
template Kernels<double> compiled_kernels<Shape::quadrilateral, 4, double>(bool);

}  // namespace subcell
