#pragma once

#include "scheme/cell/precompute.hpp"
#include "scheme/cell/sweep.hpp"
#include "scheme/cell/update.hpp"

namespace subcell {

/// One pass over a range of batches. Inlining is left to the compiler, which keeps the general kernels small.
template <class K, template <class> class Pass>
void run_pass(const Work<typename K::Scalar>& work, int begin, int end) {
  const typename K::E element(work.data.ref);
  for (int batch = begin; batch < end; ++batch) {
    if (batch + 2 < end) Pass<K>::prefetch(work, batch + 2);
    Pass<K>(element, work, batch).run();
  }
}

/// The same with every call inlined.
template <class K, template <class> class Pass>
[[gnu::flatten]] void run_inlined(const Work<double>& work, int begin, int end) {
  run_pass<K, Pass>(work, begin, end);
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
Kernels<double> kernels_of_degree() {
  using K = Kernel<Element<CellShape, Degree>, L, double, tuned_features<L>>;
  return {run_inlined<K, Precompute>, run_inlined<K, Sweep>, run_inlined<K, Update>};
}

template <Law L, Shape CellShape>
Kernels<double> tuned_kernels(int degree) {
  return std::array{kernels_of_degree<L, CellShape, 1>(), kernels_of_degree<L, CellShape, 2>(),
                    kernels_of_degree<L, CellShape, 3>(), kernels_of_degree<L, CellShape, 4>()}
      .at(degree - 1);
}

}  // namespace subcell
