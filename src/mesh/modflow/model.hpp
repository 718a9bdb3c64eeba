#pragma once

#include <string>

#include "mesh/file/import.hpp"
#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// Whether a path has the extension of MODFLOW 6's binary grid file, or of a file that may be given for it
/// by mistake.
bool is_modflow_grid(const std::string& path);

/// The flow model of a DIS or DISV grid, with the budget and the heads that lie beside it. Its packages are
/// groups of ports, and its layers are regions. Rank 0 gets all the cells. Collective.
OpenCase open_modflow(MPI_Comm comm, const FileRequest& request);

}  // namespace subcell
