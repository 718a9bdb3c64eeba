#pragma once

#include <string>

#include "mesh/file/import.hpp"
#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// Whether a path is a case's folder, or a .foam file in one. That file need not exist.
bool is_foam_case(const std::string& path);

/// Whether a case has this field, and it holds the flows through the faces. This reads only headers, and does
/// not communicate. It is false for a case that cannot be read.
bool is_foam_flow(const std::string& path, const std::string& field);

/// Reads an OpenFOAM case. The ranks share the processors' folders of a decomposed one, and rank 0 reads any
/// other whole. Vectors keep the file's three components. Collective.
OpenCase open_foam(MPI_Comm comm, const FileRequest& request);

}  // namespace subcell
