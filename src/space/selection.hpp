#pragma once

#include <vector>

#include "space/runs.hpp"
#include "space/space.hpp"

namespace subcell {

/// A 0 or a 1 for each of the `padded()` local unknowns, on which the ranks agree.
using NodeFlags = std::vector<char>;

/// Some of the unknowns, and the batches of cells that touch them.
struct Selection {
  /// All of them.
  explicit Selection(const Space& space);
  Selection(const Space& space, const NodeFlags& chosen);

  Runs nodes;                 ///< this rank's own
  Runs rim;                   ///< its other own unknowns that the batches of any rank may touch
  std::vector<Runs> batches;  ///< for each block
  /// For each block and batch, a factor on what it adds to the residual, which is 0 for those left out.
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

/// Gives each of the `padded()` local unknowns the largest value on the cells round it. Collective.
void widen_maxima(const Space& space, std::vector<double>& values);

}  // namespace subcell
