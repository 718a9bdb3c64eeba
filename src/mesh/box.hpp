#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

struct Box : BoxDefaults {
  std::array<bool, 3> periodic{};
  bool simplex = false;  ///< split each box into 2 triangles or 6 tetrahedra, along its main diagonal
};

/// Each rank builds one Cartesian block of the box. Its cells are in lexicographic order, x fastest, and the
/// simplices of one box are together. Collective.
Mesh box_mesh(MPI_Comm comm, const Box& coarse, int refinements = 0);

}  // namespace subcell
