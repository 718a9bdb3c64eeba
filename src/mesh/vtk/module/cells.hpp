#pragma once

#include "mesh/vtk/module/readers.hpp"

namespace subcell {

/// Appends a data set's points, cells and parts to a reply. Its first cell has the origin given. Returns the
/// highest dimension of its cells.
int add_data_set(const DataSet& set, int first_origin, VtkReply& reply);

}  // namespace subcell
