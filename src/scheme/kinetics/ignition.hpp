#pragma once

#include "scheme/cell_data.hpp"
#include "scheme/kinetics/source_jumps.hpp"

namespace subcell {

/// Thickens the front of a source that rises steeply with u, such as Arrhenius's, on a batch of cells.
///
/// A front thinner than a cell would heat the cold nodes of that cell, and so creep upstream until all burns.
/// So it is thickened until the flow can hold it in place. A source that the mesh resolves is not changed.
class Ignition {
 public:
  /// `determinant` is J at the quadrature points, and `steepest_rise` bounds ds/du on the invariant set.
  Ignition(const CellData& data, int batch, const Pack* determinant, Pack steepest_rise, Range set);

  /// The most e-folds by which the source can grow from one node to the next. Above 1, fronts are thickened.
  double growth() const { return growth_; }

  /// Caps the source values `s` at the states `u` by a line from the cell's least coefficient (for a sink,
  /// the largest). Its slope is twice the source's slope there, plus one e-fold per node along the flow.
  /// Returns that slope at the points where the cap applies, and 0 elsewhere.
  Packs thicken(const Packs& coefficients, const SampleSource& sample, const Packs& u, Packs& s) const;
  /// A cap on b in a - b u, since the low-order scheme applies the rate of the hot points to the cold nodes.
  Pack steepest_secant(const Packs& coefficients) const;

 private:
  const Pack* determinant_;
  double width_;
  Pack carried_{};  ///< J times the slope ds/du that gives one e-fold from node to node
  double growth_ = 0;
};

}  // namespace subcell
