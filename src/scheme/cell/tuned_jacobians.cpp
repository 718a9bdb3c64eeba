#include "scheme/cell/jacobian.hpp"

namespace subcell {

bool try_tuned_jacobians(const Work<double>& work, LowOrderWeights share, const Runs& batches,
                         const JacobianVisitor& take) {
  const Reference& ref = work.data.ref;
  if (!work.equation.linear() || work.features != 0 || ref.degree > 2 ||
      ref.rule.size() != point_capacity(ref.shape, ref.degree))
    return false;
  return with_shape(ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
    constexpr bool tuned = CellShape != Shape::segment && CellShape != Shape::prism;
    if constexpr (tuned)
      (ref.degree == 1 ? compute_jacobians<CellJacobians<Element<CellShape, 1>, Advection, 0>>
                       : compute_jacobians<CellJacobians<Element<CellShape, 2>, Advection, 0>>)(work, share,
                                                                                                batches,
                                                                                                take);
    return tuned;
  });
}

}  // namespace subcell
