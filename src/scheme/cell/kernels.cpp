#include "scheme/cell/kernels.hpp"

#include "element/element.hpp"

namespace subcell {

unsigned needed_features(const Scheme& s, const Equation& equation) {
  const auto need = [](bool needed, Feature feature) { return needed ? unsigned{feature} : 0U; };
  return need(s.full_stencil, full_stencil) | need(s.assembled, assembled) |
         need(s.viscosity != equation.usual_viscosity(), unusual_viscosity) |
         need(s.target && !s.limit, unlimited) |
         need(s.limited() && s.relax == Scheme::Relax::flux, relaxed_fluxes) |
         need(s.target && s.entropy_viscosity > 0, entropy_viscosity) |
         need(s.limited() && s.entropy_limit, entropy_limit) |
         need(s.target && !s.limits_net(), single_edges);
}

Kernels<double> choose_kernels(const Work<double>& work) {
  const Reference& ref = work.data.ref;
  return work.equation.visit([&]<Law L>(const L&) {
    return with_shape(ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
      if constexpr (CellShape != Shape::segment && (CellShape != Shape::prism || L::linear)) {
        // The number of points is PETSc's choice, which a later release may change.
        if (ref.degree <= 4 && (work.features & ~tuned_features<L>) == 0 &&
            ref.rule.size() == point_capacity(CellShape, ref.degree))
          return tuned_kernels<L, CellShape>(work);
      }
      return general_kernels<double>(work.equation, CellShape);
    });
  });
}

Kernels<Dual<double>> choose_kernels(const Work<Dual<double>>& work) {
  return general_kernels<Dual<double>>(work.equation, work.data.ref.shape);
}

}  // namespace subcell
