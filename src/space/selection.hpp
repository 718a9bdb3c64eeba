#pragma once

#include <vector>

#include "space/runs.hpp"
#include "space/space.hpp"

namespace subcell {

/// A 0 or a 1 for each of the `padded()` local unknowns, on which the ranks agree.
using NodeFlags = std::vector<char>;

/// Some of the unknowns, and the batches of cells that touch them.
struct Selection {
  /// Selects all unknowns.
  explicit Selection(const Space& space);
  Selection(const Space& space, const NodeFlags& chosen);

  Runs nodes;                 ///< the selected unknowns that this rank owns
  Runs rim;                   ///< its other owned unknowns that selected batches of any rank may touch
  std::vector<Runs> batches;  ///< for each block
  /// For each block and batch, the weight of its contributions to the residual: 0 if it is not selected.
  /// Empty if all are 1.
  std::vector<std::vector<double>> weights;
};

/// Zeroes the sums that a pass over a selection adds to: those of its nodes, its rim and the ghosts.
template <class S>
void clear_sums(const Selection& selection, int owned, std::vector<S>& sums) {
  for (const Runs* nodes : {&selection.nodes, &selection.rim})
    for (const auto [begin, end] : nodes->runs()) std::fill(sums.begin() + begin, sums.begin() + end, S{});
  std::fill(sums.begin() + owned, sums.end(), S{});
}

/// Gives each of the `padded()` local unknowns the largest value on the cells that touch it. Collective.
void widen_maxima(const Space& space, std::vector<double>& values);

}  // namespace subcell
