#pragma once

#include <string>

#include "mesh/file/field_reader.hpp"

namespace subcell {

/// Whether a file has the name of one that VTK reads.
bool is_for_vtk(const std::string& path);

/// Has VTK read a file in a Worker, which lives as long as the reader of its fields.
OpenFile load_vtk(const std::string& path);

}  // namespace subcell
