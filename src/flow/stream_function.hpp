#pragma once

#include "flow/rough_velocity.hpp"
#include "space/batch_map.hpp"

namespace subcell {

/// V = (d psi / d eta, -d psi / d xi) of the interpolated stream function, on one block. Where psi is
/// unresolved, its values at the control points serve as coefficients, since those do not overshoot.
class Curl {
 public:
  /// `rough` must be moved to time t before each `evaluate`.
  Curl(const Batches& batches, const RoughVelocity& rough, int degree, int stream_degree);

  /// The coefficients of V, as [direction][node].
  void evaluate(int batch, const Field& stream_function, double t, Pack* coefficients);

 private:
  void replace_unresolved(int batch, const Field& stream_function, double t, Pack level);

  const RoughVelocity* rough_;
  BatchMap map_;
  BatchMap at_control_points_;
  Table interpolation_;
  std::array<Table, 2> derivatives_;
  std::vector<int> face_of_;  ///< the face of each node of psi, or -1 for an interior node
  Packs samples_, psi_;
};

/// Throws an InputError that names the place if a stream function jumps along a line of this block. It may
/// jump at a point, as it does at a source on the boundary. Collective.
void refuse_jumps(MPI_Comm comm, const Batches& batches, const Field& stream_function, double t);

}  // namespace subcell
