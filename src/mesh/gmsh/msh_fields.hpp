#pragma once

#include "mesh/file/field_reader.hpp"
#include "mesh/gmsh/msh_sections.hpp"

namespace subcell {

/// A reader of the $NodeData and $ElementData sections, or null if there are none. Its frames are their
/// steps.
std::unique_ptr<FieldReader> msh_fields(std::unique_ptr<const MshSections> file, const MeshModel& model);

}  // namespace subcell
