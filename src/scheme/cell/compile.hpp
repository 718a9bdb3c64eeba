#pragma once

#include "scheme/cell/precompute.hpp"
#include "scheme/cell/sweep.hpp"
#include "scheme/cell/update.hpp"

namespace subcell {

/// What a kernel may assume at compile time: nothing, or a default scheme for a velocity.
enum class KernelAssumption {
  none,
  steady_transport,
  steady_with_terms,  ///< diffusion, a reaction or a source
  transport_in_time,
};

template <KernelAssumption P, class S>
bool fits(const Work<S>& work) {
  if constexpr (P == KernelAssumption::none) return true;
  const Scheme& s = work.scheme;
  const CellData& data = work.data;
  if (!s.limits_net()) return false;
  if constexpr (P == KernelAssumption::steady_with_terms) {
    if (!data.face_defects || work.inverse_step != 0) return false;
  } else if (data.local || data.diffusivity || data.conductance || data.face_defects || s.diffusive_room ||
             !data.source_edge.empty()) {
    return false;
  }
  if constexpr (P == KernelAssumption::transport_in_time)
    return s.rate == Scheme::Rate::local && s.bounds == Scheme::Bounds::element &&
           s.streamline_stabilisation > 0 && !(s.lumped_stabilisation > 0);
  return s.rate == Scheme::Rate::none && s.bounds == Scheme::Bounds::upwind && s.lumped_stabilisation > 0 &&
         !(s.streamline_stabilisation > 0) && !(s.steepening > 0) && data.entry_weights;
}

/// One pass over some batches. Inlining is left to the compiler, which keeps the general kernels small.
template <class K, template <class> class Pass, KernelAssumption P = KernelAssumption::none>
void run_pass(const Work<typename K::Scalar>& work, std::span<const int> batches) {
  const typename K::E element(work.data.ref);
  for (std::size_t k = 0; k < batches.size(); ++k) {
    if (k + batches_ahead < batches.size()) {
      work.prefetch(batches[k + batches_ahead]);
      Pass<K>::prefetch(work, batches[k + batches_ahead]);
    }
    // The compiler drops the branches that P rules out, and can then keep more in registers.
    if (!fits<P>(work)) __builtin_unreachable();
    Pass<K>(element, work, batches[k]).run();
  }
}

/// `run_pass` with every call inlined.
template <class K, template <class> class Pass, KernelAssumption P = KernelAssumption::none>
[[gnu::flatten]] void run_inlined(const Work<double>& work, std::span<const int> batches) {
  run_pass<K, Pass, P>(work, batches);
}

template <class S>
Kernels<S> general_kernels(const Equation& equation, Shape shape) {
  return equation.visit([&]<Law L>(const L&) {
    return with_shape(shape, []<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
      using K = Kernel<Element<CellShape, 0>, L, S>;
      return Kernels<S>{run_pass<K, Precompute>, run_pass<K, Sweep>, run_pass<K, Update>};
    });
  });
}

template <Law L, Shape CellShape, int Degree>
Kernels<double> kernels_of_degree(const Work<double>& work) {
  if constexpr (L::linear && Degree <= 2 && CellShape != Shape::prism) {
    using K = Kernel<Element<CellShape, Degree>, L, double, 0>;
    if (constexpr KernelAssumption p = KernelAssumption::steady_transport; fits<p>(work))
      return {run_inlined<K, Precompute, p>, nullptr, run_inlined<K, Update, p>};
    if (constexpr KernelAssumption p = KernelAssumption::steady_with_terms; fits<p>(work))
      return {run_inlined<K, Precompute, p>, nullptr, run_inlined<K, Update, p>};
    if (constexpr KernelAssumption p = KernelAssumption::transport_in_time; fits<p>(work))
      return {run_inlined<K, Precompute, p>, run_inlined<K, Sweep, p>, run_inlined<K, Update, p>};
  }
  using K = Kernel<Element<CellShape, Degree>, L, double, tuned_features<L>>;
  return {run_inlined<K, Precompute>, run_inlined<K, Sweep>, run_inlined<K, Update>};
}

template <Law L, Shape CellShape>
Kernels<double> tuned_kernels(const Work<double>& work) {
  return std::array{kernels_of_degree<L, CellShape, 1>, kernels_of_degree<L, CellShape, 2>,
                    kernels_of_degree<L, CellShape, 3>, kernels_of_degree<L, CellShape, 4>}
      .at(work.data.ref.degree - 1)(work);
}

}  // namespace subcell
