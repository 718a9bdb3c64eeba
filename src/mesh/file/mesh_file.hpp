#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "mesh/exchange.hpp"
#include "mesh/file/cell_fields.hpp"
#include "mesh/refine.hpp"

namespace subcell {

/// The BoundaryFace::origin of a face of an adapted mesh at which the carried flow has a wall.
constexpr int closed_face = -3;

/// The fields of a mesh's file. They are read when they are wanted, and follow the cells to their ranks and
/// through their refinement. Methods that read are collective, and throw an InputError on every rank.
class MeshFile {
 public:
  /// Only rank 0 has `cells`.
  MeshFile(FileContents contents, std::unique_ptr<CellFields> cells)
      : contents_(std::move(contents)), cells_(std::move(cells)) {}
  /// For an adapted mesh, with its `carried` scalars.
  explicit MeshFile(std::map<std::string, Field> scalars) : carried(std::move(scalars)) {
    for (const auto& [name, field] : carried) contents_.names.push_back({name, 1});
  }

  const FileContents& contents() const { return contents_; }
  /// The frame at a time, or the last before it, or else the first. Without a time, the last of all.
  int frame_at(std::optional<double> time) const;

  /// Whether a formula may use `word` for a field: a scalar, or a component as in U_x.
  bool has_scalar(const std::string& word) const { return find_scalar(word).has_value(); }
  /// The name of the field that `word` stands for, and its component or -1.
  std::optional<std::pair<std::string, int>> find_scalar(const std::string& word) const;
  MeshField scalar(const Mesh& mesh, const std::string& word, int frame) const;
  /// A vector's components along the mesh's axes, or the pulled-back velocity of a field of flows.
  MeshField velocity(const Mesh& mesh, const std::string& name, int frame) const;

  /// Adds or replaces a scalar that is not in the file. It has a value for each of this rank's cells: those
  /// of the blocks in turn, or else the volumes.
  void give(const std::string& name, std::vector<double> values);
  /// The values of such a scalar, or null.
  const std::vector<double>* given(const std::string& name) const {
    return given_.contains(name) ? &given_.at(name) : nullptr;
  }

  /// How the cells have been distributed and refined since they were read.
  std::vector<AllToAll> routes;
  std::vector<std::vector<Splits>> refinements;
  /// If its cells have become polyhedra: on rank 0, the fields on those.
  std::shared_ptr<FlowCase> on_polyhedra;
  /// If the mesh is an adapted one: the scalars of the first mesh, as functions of position.
  std::map<std::string, Field> carried;

 private:
  MeshField spread(const Mesh& mesh, const std::function<MeshField()>& read) const;

  FileContents contents_;
  std::unique_ptr<CellFields> cells_;
  std::map<std::string, std::vector<double>> given_;
};

inline bool carries_fields(const Mesh& mesh) { return mesh.file && !mesh.file->carried.empty(); }

/// A sentence "Its fields are ...", for messages.
std::string list_fields(const FileContents& contents);

/// Throws an InputError that lists the fields unless one has this name.
void require_field(const std::string& source, const FileContents& contents, const std::string& name);

/// Throw an InputError unless a field with so many components has this one, or with -1 is a scalar; and
/// unless it can be a velocity.
void require_scalar(const std::string& source, const std::string& name, int components, int component);
void require_vector(const std::string& source, const std::string& name, int components, int dimension);

}  // namespace subcell
