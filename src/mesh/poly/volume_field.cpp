#include "mesh/poly/volume_field.hpp"

#include <fmt/format.h>

#include "mesh/poly/from_elements.hpp"
#include "mesh/poly/volumes.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Fetches `value(index)` from the rank of each origin.
template <class Value>
std::vector<double> fetch(MPI_Comm comm, const std::vector<PetscSFNode>& origins, Value value) {
  std::vector<double> values;
  if (size_of(comm) == 1) {
    values.reserve(origins.size());
    for (const PetscSFNode& origin : origins) values.push_back(value(origin.index));
    return values;
  }
  std::vector<int> ranks;
  std::vector<PetscInt> indices;
  for (const PetscSFNode& origin : origins) {
    ranks.push_back(static_cast<int>(origin.rank));
    indices.push_back(origin.index);
  }
  const AllToAll route(comm, ranks);
  for (const PetscInt index : route.send(indices)) values.push_back(value(index));
  return route.reply(values);
}

/// Some components of a field that lies on the pieces as they were read.
VolumeField pick(const Mesh& mesh, const PolyField& given, const std::vector<int>& components,
                 const std::string& name) {
  const Volumes& volumes = *mesh.volumes;
  const std::size_t width = components.size();
  // Values that are given on the sides alone belong to the last faces.
  const std::ptrdiff_t first_given = volumes.origins.faces_read - std::ssize(given.faces) / given.components;
  VolumeField field{static_cast<int>(width), std::vector<double>(volumes.cells() * width),
                    std::vector<double>(volumes.faces() * width)};
  for (std::size_t k = 0; k < width; ++k) {
    const auto at = [&](const std::vector<double>& values, std::ptrdiff_t i) {
      return i >= 0 ? values[i * given.components + components[k]] : NAN;
    };
    const std::vector<double> cells =
        fetch(mesh.comm, volumes.origins.cells, [&](PetscInt i) { return at(given.cells, i); });
    const std::vector<double> faces = fetch(mesh.comm, volumes.origins.faces, [&](PetscInt f) {
      return at(given.faces, std::max(f, -1 - f) - first_given);
    });
    for (std::size_t i = 0; i < cells.size(); ++i) field.cells[i * width + k] = cells[i];
    for (std::size_t f = 0; f < faces.size(); ++f) field.faces[f * width + k] = faces[f];
  }
  // What a solver stores on a coupled face is the value of the cell beyond it.
  for (const Volumes::Seam& seam : volumes.seams)
    if (given.smooth) std::fill_n(&field.faces[seam.face * width], width, NAN);
  collectively(mesh.comm, [&] {
    for (std::size_t k = 0; k < field.cells.size(); ++k)
      if (!std::isfinite(field.cells[k]))
        throw InputError(
            fmt::format("{}: the field \"{}\" has no finite value on the cell at {}. Export it everywhere",
                        mesh.source, name, describe(volumes.centres[k / width], mesh.dimension)));
  });
  return field;
}

/// A file that is no flow solver's case is open on rank 0 alone.
PolyField read_pieces(const Mesh& mesh, const MeshFile& file, const std::string& name, int frame) {
  if (mesh.flow_case) return mesh.flow_case->read(name, frame);
  PolyField field;
  collectively(mesh.comm, [&] {
    if (file.on_polyhedra) field = file.on_polyhedra->read(name, frame);
  });
  broadcast(mesh.comm, field.components);
  return field;
}

}  // namespace

void interpolate_to_faces(const Volumes& volumes, VolumeField& field) {
  const std::size_t width = field.components;
  std::vector<Point> beyond(volumes.seams.size());
  for (std::size_t s = 0; s < beyond.size(); ++s)
    std::copy_n(&field.cells[volumes.owners[volumes.seams[s].face] * width], width, beyond[s].begin());
  beyond = width > 1 ? volumes.swap_vectors(std::move(beyond)) : volumes.swap(beyond);
  for (int f = 0; f < volumes.faces(); ++f) {
    const Volumes::Seam* seam = volumes.seam_of(f);
    if (seam == nullptr && (f >= volumes.inner_faces() || !std::isnan(field.faces[f * width]))) continue;
    const double near = std::abs(dot(volumes.areas[f], volumes.reach(2 * f)));
    const double share = near / (near + std::abs(dot(volumes.areas[f], volumes.reach(2 * f + 1))) + tiny);
    const double* own = &field.cells[volumes.owners[f] * width];
    const double* other = seam != nullptr ? beyond[seam - volumes.seams.data()].data()
                                          : &field.cells[volumes.neighbours[f] * width];
    for (std::size_t k = 0; k < width; ++k)
      if (double& value = field.faces[f * width + k]; std::isnan(value))
        value = own[k] + share * (other[k] - own[k]);
  }
}

VolumeField read_volume_scalar(const Mesh& mesh, const MeshFile& file, const std::string& word, int frame) {
  const LogScope scope("ReadField");
  if (!mesh.blocks.empty()) return pick(mesh, on_polyhedra(mesh, file.scalar(mesh, word, frame)), {0}, word);
  if (const std::vector<double>* values = file.given(word))
    return {1, *values, std::vector<double>(mesh.volumes->faces(), NAN)};
  const auto [name, component] = file.find_scalar(word).value();
  const PolyField given = read_pieces(mesh, file, name, frame);
  require_scalar(mesh.source, name, given.components, component);
  VolumeField field = pick(mesh, given, {std::max(component, 0)}, name);
  if (on_any_rank(mesh.comm, given.smooth)) interpolate_to_faces(*mesh.volumes, field);
  return field;
}

VolumeField read_volume_velocity(const Mesh& mesh, const MeshFile& file, const std::string& name, int frame) {
  const LogScope scope("ReadField");
  require_field(mesh.source, file.contents(), name);
  const bool on_elements = !mesh.blocks.empty();
  const PolyField given = on_elements ? on_polyhedra(mesh, file.velocity(mesh, name, frame))
                                      : read_pieces(mesh, file, name, frame);
  require_vector(mesh.source, name, given.components, mesh.dimension);
  std::vector<int> components(mesh.dimension);
  for (int k = 0; k < mesh.dimension; ++k) components[k] = given.components == 3 ? mesh.embedding.axes[k] : k;
  VolumeField field = pick(mesh, given, components, name);
  interpolate_to_faces(*mesh.volumes, field);
  return field;
}

std::vector<double> read_face_flows(const Mesh& mesh, const std::string& name, int frame) {
  const LogScope scope("ReadField");
  const std::vector<double> given = mesh.flow_case->read(name, frame).faces;
  std::vector<double> flows = fetch(mesh.comm, mesh.volumes->origins.faces,
                                    [&](PetscInt f) { return f >= 0 ? given[f] : -given[-1 - f]; });
  collectively(mesh.comm, [&] {
    for (std::size_t f = 0; f < flows.size(); ++f)
      if (!std::isfinite(flows[f]))
        throw InputError(fmt::format("{}: the field \"{}\" has no finite value on the face at {}",
                                     mesh.source, name,
                                     describe(mesh.volumes->face_centres[f], mesh.dimension)));
  });
  return flows;
}

}  // namespace subcell
