#pragma once

#include "mesh/file/field_reader.hpp"
#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// A case that one rank has read whole, as a file for finite elements. Cells of simple shapes are recognised,
/// and the others are left as polytopes. Origins count the piece's cells, and then its sides. Throws an
/// InputError.
OpenFile to_model(OpenCase open);

/// `split_cells` for such a model. If its polyhedra give no sound tetrahedra, the InputError points to degree
/// 0.
void split_case(MeshModel& model, const std::string& source);

}  // namespace subcell
