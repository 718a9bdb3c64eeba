#include <memory>

#include "scheme/cell/compile.hpp"
#include "scheme/cell/jacobian.hpp"

namespace subcell {

template Kernels<Dual<double>> general_kernels(const Equation&, Shape);

void cell_jacobians(const Work<double>& work, LowOrderShare low_order_share,
                    const std::function<void(int batch, const Pack* entries)>& take) {
  work.equation.visit([&]<Law L>(const L&) {
    with_shape(work.data.ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
      const auto jacobians = std::make_unique<CellJacobians<Element<CellShape, 0>, L>>(work, low_order_share);
      for (int batch = 0; batch < work.data.batches->count; ++batch) take(batch, jacobians->of_batch(batch));
    });
  });
}

}  // namespace subcell
