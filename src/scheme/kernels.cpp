#include "scheme/kernels.hpp"

#include "element/element.hpp"

namespace subcell {
namespace {

bool needs_general(const Reference& ref, const Scheme& s, bool nonlinear) {
  const auto usual = nonlinear ? Scheme::Viscosity::rusanov : Scheme::Viscosity::upwind;
  return s.full_stencil || s.assembled || s.viscosity != usual ||
         (s.target && (!s.limit || (!nonlinear && s.entropy_viscosity > 0) || s.entropy_limit ||
                       s.relax == Scheme::Relax::flux)) ||
         ref.rule.size() != point_capacity(ref.shape, ref.degree);
}

template <Shape CellShape, class S>
Kernels<S> of_degree(int degree, bool nonlinear) {
  if constexpr (std::is_same_v<S, double> && CellShape != Shape::segment) {
    if (degree == 1) return compiled_kernels<CellShape, 1, S>(nonlinear);
    if (degree == 2) return compiled_kernels<CellShape, 2, S>(nonlinear);
    if (degree == 3) return compiled_kernels<CellShape, 3, S>(nonlinear);
    if (degree == 4) return compiled_kernels<CellShape, 4, S>(nonlinear);
  }
  return compiled_kernels<CellShape, 0, S>(nonlinear);
}

}  // namespace

template <class S>
Kernels<S> choose_kernels(const Reference& ref, const Scheme& scheme, bool nonlinear) {
  const int degree = needs_general(ref, scheme, nonlinear) ? 0 : ref.degree;
  return with_shape(ref.shape, [&](auto shape) { return of_degree<shape(), S>(degree, nonlinear); });
}

template Kernels<double> choose_kernels(const Reference&, const Scheme&, bool);
template Kernels<Dual<double>> choose_kernels(const Reference&, const Scheme&, bool);

}  // namespace subcell
