#pragma once

#include "scheme/coefficients.hpp"
#include "scheme/records.hpp"

namespace subcell {

/// The flux and the sets of states that a residual works with.
struct Law {
  const Flux* flux = nullptr;  ///< null for a velocity
  SpeedBounds speeds;
  Range invariant;    ///< either end may be infinite
  double spread = 0;  ///< the width of the data's range
};

/// With the assembled matrix, the update runs twice: to store the cells' fluxes, and to apply their averages.
enum class Phase { whole, store_fluxes, apply_fluxes };

/// What the loops over one block of cells read and write, in numbers of type S.
template <class S>
struct Work {
  const CellData& data;
  const Scheme& scheme;
  const Law& law;
  Record<S>* states = nullptr;
  Record<S>* gradients = nullptr;
  Record<S>* sensors = nullptr;
  S* residual = nullptr;
  /// The boundary's part of q_i, as [batch - interior][node].
  Batched<S>* boundary = nullptr;
  Phase phase = Phase::whole;
  Batched<S>* edge_fluxes = nullptr;  ///< [batch][edge]
};

/// The passes of a residual over a range of batches.
template <class S>
struct Kernels {
  using Pass = void (*)(const Work<S>& work, int begin, int end);
  Pass survey = nullptr;  ///< sums what the update needs to know of each node's neighbourhood
  Pass sweep = nullptr;   ///< sums the defect of the local rate
  Pass update = nullptr;  ///< adds the limited element contributions to the residual
};

/// The kernels that are compiled for this shape and degree, or else the general ones, which take any degree
/// and hold the ingredients that are seldom used. Derivatives always take the general ones.
template <class S>
Kernels<S> choose_kernels(const Reference& ref, const Scheme& scheme, bool nonlinear);

/// Each is instantiated in a file of scheme/compiled/, so that they build side by side.
template <Shape CellShape, int Degree, class S>
Kernels<S> compiled_kernels(bool nonlinear);

}  // namespace subcell
