#include "scheme/cell/jacobian.hpp"

namespace subcell {

bool take_tuned_jacobians(const Work<double>& work, LowOrderShare share, const Runs& batches,
                          const TakeEntries& take) {
  constexpr int degree = 2;
  const Reference& ref = work.data.ref;
  return with_shape(ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
    if constexpr (CellShape != Shape::segment && CellShape != Shape::prism) {
      if (work.equation.linear() && work.features == 0 && ref.degree == degree &&
          ref.rule.size() == point_capacity(CellShape, degree)) {
        take_jacobians<CellJacobians<Element<CellShape, degree>, Advection, 0>>(work, share, batches, take);
        return true;
      }
    }
    return false;
  });
}

}  // namespace subcell
