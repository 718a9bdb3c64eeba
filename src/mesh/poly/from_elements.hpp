#pragma once

#include "mesh/field.hpp"
#include "mesh/poly/flow_case.hpp"

// A mesh of simple shapes, which DMPlex holds and has distributed, as polyhedra.

namespace subcell {

/// Gives a mesh its `volumes`. Curved faces become straight. Collective.
void add_volumes(Mesh& mesh);

/// A field of that mesh's file on the piece from which its volumes were made.
PolyField on_polyhedra(const Mesh& mesh, const MeshField& field);

}  // namespace subcell
