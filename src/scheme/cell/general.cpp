#include "scheme/cell/compile.hpp"

namespace subcell {

template Kernels<double> general_kernels(const Equation&, Shape);

}  // namespace subcell
