#pragma once

#include <cstdint>
#include <vector>

#include "space/batches.hpp"
#include "space/halo.hpp"

namespace subcell {

/// The unknowns of continuous elements of one degree, numbered in the order in which the batches meet them.
/// The order of the cells does not depend on the degree.
struct Numbering {
  /// Collective.
  Numbering(const Mesh& mesh, int degree);

  std::vector<Batches> blocks;
  Halo halo;
  std::int64_t global_size = 0;
  PetscInt first_global = 0;  ///< the global number of this rank's first unknown

  int owned() const { return halo.owned(); }
  /// The number of owned unknowns and ghosts.
  int local() const { return halo.owned() + halo.ghosts(); }
  /// The length of an array that batches index. It has one spare entry, for unfilled lanes.
  int padded() const { return local() + 1; }
  /// The global number of each local unknown, and -1 for the spare one. Collective.
  std::vector<PetscInt> global_numbers() const;
};

}  // namespace subcell
