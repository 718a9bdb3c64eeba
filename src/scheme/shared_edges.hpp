#pragma once

#include <vector>

#include "element/dual.hpp"
#include "scheme/coefficients.hpp"

namespace subcell {

/// Runs the scheme of the assembled matrix in the loops over cells. Each cell that holds an edge gets an
/// equal share of its assembled couplings and flux. The limiter is homogeneous, so the shares add up to the
/// assembled scheme.
///
/// An edge is identified by its midpoint, which is a node of the space of twice the degree.
class SharedEdges {
 public:
  /// Collective, as are the methods.
  SharedEdges(const Space& space, const Coefficients& coefficients);

  /// Sets CellData::shared_couplings.
  void share_couplings(Coefficients& coefficients) const;
  /// Replaces antisymmetric fluxes, as [block][batch][edge], by their shares.
  template <class S>
  void share_fluxes(std::vector<PerBatch<Batched<S>>>& fluxes) const;

 private:
  template <class S>
  void average(std::vector<PerBatch<Batched<S>>>& values, bool antisymmetric) const;

  Numbering midpoints_;
  std::vector<PerBatch<int>> edges_;         ///< [block][batch][edge * lanes + lane]
  std::vector<PerBatch<Pack>> orientation_;  ///< 1 or -1, as [block][batch][edge]
  std::vector<double> cells_;                ///< the number of cells that hold each edge
};

}  // namespace subcell
