#pragma once

#include "scheme/cell_data.hpp"
#include "scheme/kinetics/source_jumps.hpp"

namespace subcell {

/// A source that rises steeply with u, as Arrhenius's does, on a batch of cells in a flow.
///
/// A front that is thinner than a cell would heat the cold nodes of that cell, and so creep upstream until
/// all burns. So it is thickened to what the flow can carry. A source that the mesh resolves is not changed.
class Ignition {
 public:
  /// `determinant` has J at the points, and `steepest_rise` bounds ds/du on the invariant set.
  Ignition(const CellData& data, int batch, const Pack* determinant, Pack steepest_rise, Range set);

  /// The most e-folds by which the source may grow from one node to the next. Fronts are thickened from 1.
  double growth() const { return growth_; }

  /// From the coefficient at which the source sets out on a cell, it may grow only at twice its slope there,
  /// plus what the flow can carry. Holds the values `s` at the states `u` to that, and returns that slope at
  /// the points where it has done so, and 0 at the others.
  Packs thicken(const Packs& coefficients, const SampleSource& sample, const Packs& u, Packs& s) const;
  /// A limit on the b of a - b u. The low-order scheme applies the rate of the hot points to the cold nodes.
  Pack steepest_secant(const Packs& coefficients) const;

 private:
  const Pack* determinant_;
  double width_;
  Pack carried_{};  ///< J times the slope that gives one e-fold
  double growth_ = 0;
};

}  // namespace subcell
