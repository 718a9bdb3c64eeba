#include "scheme/compiled/instantiate.hpp"

namespace subcell {

template Kernels<double> compiled_kernels<Shape::triangle, 1, double>(bool);
template Kernels<double> compiled_kernels<Shape::triangle, 2, double>(bool);
template Kernels<double> compiled_kernels<Shape::triangle, 3, double>(bool);
template Kernels<double> compiled_kernels<Shape::triangle, 4, double>(bool);

}  // namespace subcell
