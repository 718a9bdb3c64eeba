#include "scheme/cell/jacobian.hpp"

namespace subcell {

bool try_tuned_jacobians(const Work<double>& work, LowOrderWeights share, const Runs& batches,
                         const JacobianVisitor& take) {
  constexpr int degree = 2;
  const Reference& ref = work.data.ref;
  return with_shape(ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
    if constexpr (CellShape != Shape::segment && CellShape != Shape::prism) {
      if (work.equation.linear() && work.features == 0 && ref.degree == degree &&
          ref.rule.size() == point_capacity(CellShape, degree)) {
        compute_jacobians<CellJacobians<Element<CellShape, degree>, Advection, 0>>(work, share, batches,
                                                                                   take);
        return true;
      }
    }
    return false;
  });
}

}  // namespace subcell
