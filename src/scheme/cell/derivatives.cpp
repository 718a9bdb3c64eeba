#include "scheme/cell/compile.hpp"
#include "scheme/cell/jacobian.hpp"

namespace subcell {

template Kernels<Dual<double>> general_kernels(const Equation&, Shape);

void cell_jacobians(const Work<double>& work, LowOrderShare low_order_share, const Runs& batches,
                    const TakeEntries& take) {
  if (take_tuned_jacobians(work, low_order_share, batches, take)) return;
  work.equation.visit([&]<Law L>(const L&) {
    with_shape(work.data.ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
      take_jacobians<CellJacobians<Element<CellShape, 0>, L>>(work, low_order_share, batches, take);
    });
  });
}

}  // namespace subcell
