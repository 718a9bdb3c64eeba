#pragma once

#include <string>
#include <vector>

#include "mesh/file/mesh_file.hpp"

namespace subcell {

/// A field of the mesh's file on Mesh::volumes, as [cell or face][component]. A face has NaN where the field
/// takes the value of the cell from which it is seen.
struct VolumeField {
  int components = 1;
  std::vector<double> cells, faces;
};

// These read one frame of a field. They are collective, and throw an InputError on every rank.

/// A scalar, or one component, by the word that a formula has for it.
VolumeField read_volume_scalar(const Mesh& mesh, const MeshFile& file, const std::string& word, int frame);
/// A vector along the mesh's axes. It has values on all faces between two cells.
VolumeField read_volume_velocity(const Mesh& mesh, const MeshFile& file, const std::string& name, int frame);
/// The flow out of the owner of each face.
std::vector<double> read_face_flows(const Mesh& mesh, const std::string& name, int frame);

/// Gives the faces between two cells, where they have no value, one that is interpolated linearly.
/// Collective.
void interpolate_to_faces(const Volumes& volumes, VolumeField& field);

}  // namespace subcell
