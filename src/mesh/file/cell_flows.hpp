#pragma once

#include <string>
#include <vector>

#include "mesh/field.hpp"
#include "mesh/file/field_reader.hpp"

// The flows through a cell's faces give the velocity within it: the lowest-order Raviart-Thomas field V on
// its reference cell. V travels beside the coordinates of that cell, which tell how it has since been
// mirrored and refined.

namespace subcell {

/// Whether a field holds flows, so that MeshFile::velocity gives V and not v.
bool is_flow_field(const Mesh& mesh, const std::string& name);

/// Throws an InputError if a model has cells that must be split, or have been. `name` is the field of flows.
void require_whole_cells(const MeshModel& model, const std::string& source, const std::string& name);

/// V and the reference coordinates, at the vertices of a model's cells. `mirrored` is as in CellFields.
MeshField flows_in_cells(const MeshModel& model, const FileField& flows,
                         const std::vector<std::vector<int>>& mirrored);

/// Turns that into the pulled-back velocity on the cells of the mesh as they are now.
void pull_back_flows(const Mesh& mesh, MeshField& field);

}  // namespace subcell
