#pragma once

#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "mesh/poly/polyhedra.hpp"

// Boundary faces that lie against each other. If neither is in a group, only the flow tells whether they are
// a thin wall or a crack: see `check_seams`.

namespace subcell {

/// The BoundaryFace::origin of such a face that is in no group.
constexpr int touching_face = -2;

/// These mark such faces, and warn if any have no gap at all. They look at a rank's own cells, so call them
/// while rank 0 has them all.
void mark_touching_faces(Mesh& mesh);
void mark_touching_faces(const Mesh& header, Polyhedra& cells);

/// A sentence on how to join touching faces, for the format of a mesh's file.
std::string advice_on_joining(const std::string& source);

}  // namespace subcell
