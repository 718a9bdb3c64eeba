#pragma once

#include "scheme/cell/target.hpp"

namespace subcell {

/// One Jacobi sweep on the mass matrix, between the other two passes. It sums in `Work::residual` the defect
/// that the approximate du/dt leaves in the Galerkin equations.
template <class K>
class Sweep {
  using E = typename K::E;
  using S = typename K::Scalar;
  using T = typename K::T;

 public:
  Sweep(const E& element, const Work<S>& work, int batch) : element_(element), work_(work), batch_(batch) {}

  void run() const {
    const int* dofs = work_.data.batches->dofs[batch_];
    CellState<E, T> cell;
    repeat(element_.nodes(), [&](int i) {
      gather_record(work_.states, &dofs[i * lanes], cell.u[i], cell.rate[i], cell.down[i], cell.up[i]);
    });
    T u_q[E::max_points];
    CellFlux<K> flux(element_, work_, batch_);
    flux.prefetch_points(0);
    if (flux.rate_needs_values()) element_.to_points(element_.ref.values, cell.u, u_q);
    flux.load_points(u_q, false);
    T defect[E::max_nodes];
    Target<K>(element_, work_.data, work_.scheme, batch_, flux).rate_defect(cell.u, u_q, cell.rate, defect);
    flux.prefetch_points(2);
    repeat(element_.nodes(), [&](int i) { scatter_sum(defect[i], &dofs[i * lanes], work_.residual); });
  }

  static void prefetch(const Work<S>& work, int batch) {
    work.prefetch_sums(batch);
    subcell::prefetch(work.data.determinant.all(), batch);
  }

 private:
  const E& element_;
  const Work<S>& work_;
  int batch_;
};

}  // namespace subcell
