#pragma once

#include <petscsf.h>

#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// The points that this rank has in common with others. The highest of those ranks owns each.
struct Sharing {
  std::vector<PetscInt> shared;     ///< all of them, ascending
  std::vector<PetscInt> leaves;     ///< those that another rank owns, ascending
  std::vector<PetscSFNode> owners;  ///< of the leaves
};

/// Looks for the other ranks' copies of the `open` faces, and of their edges and vertices. Collective.
Sharing find_sharing(const Mesh& mesh, const std::vector<BoundaryFace>& open);

}  // namespace subcell
