#pragma once

#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// Whether a model has cells that DMPlex's simple shapes cannot hold as they are.
bool needs_polyhedra(const MeshModel& model);

/// The cells of a file as polyhedra, and its fields on them. `header` must have its `comm`, `dimension`,
/// `source` and `embedding`, and gets its groups and regions, without their names. This does not communicate,
/// and nor does the reading of the fields, which only this rank may do.
OpenCase as_polyhedra(OpenFile file, Mesh header);

}  // namespace subcell
