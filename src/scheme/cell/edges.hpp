#pragma once

#include <array>

#include "element/element.hpp"
#include "scheme/cell/kernels.hpp"

namespace subcell {

/// The couplings c_ij . V_j of the pairs of nodes of a batch of cells. They do not depend on the state.
template <class K>
class Couplings {
  using E = typename K::E;
  static constexpr int components = K::components;

 public:
  Couplings(const E& element, const Work<typename K::Scalar>& work, int batch)
      : element_(element), work_(work), batch_(batch), nodal_(work.data.flow.nodal[batch]) {
    if constexpr (K::KernelLaw::linear)
      floor_ = work.scheme.viscosity_floor * element.ref.coupling_unit * work.data.flow.speed[batch][0];
  }

  /// V_m along an axis, at node j.
  Pack nodal(int axis, int m, int j) const { return nodal_[(axis * components + m) * element_.nodes() + j]; }

  /// Makes the compiler recompute the couplings from here on, instead of keeping them in registers.
  void forget() { nodal_ = reloaded(nodal_); }

  /// Calls `visit(i, j, c_ij, c_ji, least)` for edge e, where `least` is a lower bound on its viscosity. The
  /// couplings are the cell's own or, if `shared`, its fraction of the assembled ones.
  template <class Visit>
  auto on_edge(int e, bool shared, Visit visit) const {
    const Edge& edge = element_.edge(e);
    Coupling<components> c_ij;
    Coupling<components> c_ji;
    repeat(Fixed<components>{}, [&](int m) {
      c_ij[m] = shared ? work_.data.shared_couplings[batch_][2 * e * components + m]
                       : edge.c_ij * nodal(edge.axis_ij, m, edge.j);
      c_ji[m] = shared ? work_.data.shared_couplings[batch_][(2 * e + 1) * components + m]
                       : edge.c_ji * nodal(edge.axis_ji, m, edge.i);
    });
    Pack least = floor_;
    if (const Pack* speed = axis_speed())
      least = max(max(abs(edge.c_ij) * speed[edge.axis_ij], abs(edge.c_ji) * speed[edge.axis_ji]), floor_);
    return visit(edge.i, edge.j, c_ij, c_ji, least);
  }

  /// Calls `visit` as `on_edge` does, but for every pair of nodes and with the consistent gradient.
  template <class Visit>
  void on_all_pairs(Visit visit) const {
    for (int i = 0; i < element_.nodes(); ++i) {
      for (int j = 0; j < i; ++j) {
        Coupling<components> c_ij{};
        Coupling<components> c_ji{};
        Pack least{};
        for (int k = 0; k < E::dim; ++k) {
          const Table& c = work_.data.ref.full_gradients[k];
          repeat(Fixed<components>{}, [&](int m) {
            c_ij[m] += c(i, j) * nodal(k, m, j);
            c_ji[m] += c(j, i) * nodal(k, m, i);
          });
          if (const Pack* speed = axis_speed()) least += max(abs(c(i, j)), abs(c(j, i))) * speed[k];
        }
        visit(i, j, c_ij, c_ji, max(least, floor_));
      }
    }
  }

 protected:
  const E& element_;
  const Work<typename K::Scalar>& work_;
  int batch_;

 private:
  const Pack* axis_speed() const {
    const PerBatch<Pack>& speeds = work_.data.flow.axis_speed;
    return K::has(work_, unusual_viscosity) && speeds ? speeds[batch_] : nullptr;
  }

  const Pack* nodal_;
  Pack floor_{};
};

}  // namespace subcell
