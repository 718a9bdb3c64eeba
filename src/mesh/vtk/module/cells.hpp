#pragma once

#include "mesh/vtk/module/readers.hpp"

namespace subcell {

/// The arrays in which Gmsh, meshio, SimVascular, Elmer, deal.II, MFEM and others leave the tags of cells.
inline constexpr std::array tag_arrays{"gmsh:physical", "CellEntityIds", "cell_tags",
                                       "medit:ref",     "MaterialIDs",   "ModelRegionID",
                                       "GeometryIds",   "MaterialID",    "attribute"};

/// Gives a data set's cells parts by their tags.
void tag_cells(DataSet& set, const std::vector<double>& tags);

/// Appends a data set's points, cells and parts to a reply. Its first cell has the origin given. Returns the
/// highest dimension of its cells.
int add_data_set(DataSet set, int first_origin, VtkReply& reply);

}  // namespace subcell
