#pragma once

#include "scheme/survey.hpp"
#include "scheme/sweep.hpp"
#include "scheme/update.hpp"

namespace subcell {

/// One pass over a range of batches, with every call inlined.
template <class E, class Pass, class S>
[[gnu::flatten]] void run_fixed(const Work<S>& work, int begin, int end) {
  const E element(work.data.ref);
  for (int batch = begin; batch < end; ++batch) Pass(element, work, batch).run();
}

/// The same with inlining left to the compiler, which keeps the general kernels small.
template <class E, class Pass, class S>
void run_general(const Work<S>& work, int begin, int end) {
  const E element(work.data.ref);
  for (int batch = begin; batch < end; ++batch) Pass(element, work, batch).run();
}

template <class E, template <class, class> class Transport, class S>
Kernels<S> kernels_for() {
  if constexpr (E::general)
    return {run_general<E, Survey<E, Transport, S>, S>, run_general<E, Sweep<E, Transport, S>, S>,
            run_general<E, Update<E, Transport, S>, S>};
  else
    return {run_fixed<E, Survey<E, Transport, S>, S>, run_fixed<E, Sweep<E, Transport, S>, S>,
            run_fixed<E, Update<E, Transport, S>, S>};
}

template <Shape CellShape, int Degree, class S>
Kernels<S> compiled_kernels(bool nonlinear) {
  using E = Element<CellShape, Degree>;
  return nonlinear ? kernels_for<E, Conservation, S>() : kernels_for<E, Advection, S>();
}

}  // namespace subcell
