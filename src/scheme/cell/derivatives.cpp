#include "scheme/cell/compile.hpp"
#include "scheme/cell/jacobian.hpp"

namespace subcell {

template Kernels<Dual<double>> general_kernels(const Equation&, Shape);

void cell_jacobians(const Work<double>& work, LowOrderWeights low_order_weights, const Runs& batches,
                    const JacobianVisitor& take) {
  if (try_tuned_jacobians(work, low_order_weights, batches, take)) return;
  work.equation.visit([&]<Law L>(const L&) {
    with_shape(work.data.ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
      compute_jacobians<CellJacobians<Element<CellShape, 0>, L>>(work, low_order_weights, batches, take);
    });
  });
}

}  // namespace subcell
