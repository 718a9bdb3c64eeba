#pragma once

#include "space/batch_map.hpp"

namespace subcell {

/// V = (d psi / d eta, -d psi / d xi) of the interpolated stream function, on one block.
class Curl {
 public:
  Curl(const Batches& batches, int degree, int stream_degree);

  /// The coefficients as [direction][node].
  void evaluate(int batch, const Field& stream_function, double t, Pack* coefficients);

 private:
  BatchMap map_;
  Packs psi_;
  std::array<Table, 2> derivatives_;
};

/// Throws an InputError that names the place if a stream function jumps along a line of this block. It may
/// jump at a point, as it does at a source on the boundary. Collective.
void refuse_jumps(MPI_Comm comm, const Batches& batches, const Field& stream_function, double t);

}  // namespace subcell
