#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mesh/embedding.hpp"
#include "mesh/file/model.hpp"

namespace subcell {

class ImportedCase;

struct FieldName {
  std::string name;
  int components = 0;  ///< or 0 if that is not known until it is read
  bool flows = false;  ///< whether it holds the flows through the faces

  void fields(auto& archive) { archive(name, components, flows); }
};

/// What a file offers besides its mesh.
struct FileContents {
  std::vector<FieldName> names;
  std::vector<double> times;  ///< of its frames, ascending
  /// Whether the frames are a history. If not, as for the iterations of a steady solve, the last stands for
  /// all.
  bool in_time = true;
  /// Whether each frame holds until the next, as a step's budget does. If not, they are interpolated.
  bool held = false;
  double held_until = 0;               ///< the end of the last such frame
  std::vector<std::string> of_mass{};  ///< the fields of flows that are of mass, and not of volume

  void fields(auto& archive) { archive(names, times, in_time, held, held_until, of_mass); }
  bool has_flows(const std::string& name) const {
    return std::ranges::any_of(names, [&](const FieldName& own) { return own.name == name && own.flows; });
  }
};

/// One field in one frame, as [node or element][component]. What the file leaves out is NaN. The
/// components of flows are the rates out of a cell through each of its faces.
struct FileField {
  int components = 0;
  bool from_cells = false;          ///< whether the cells' values are the data, and not the nodes'
  std::vector<double> at_nodes;     ///< may be empty
  std::vector<double> on_elements;  ///< cells and faces, by their origins; may be empty

  void fields(auto& archive) { archive(components, from_cells, at_nodes, on_elements); }
};

/// The largest magnitude of some components of a field, relative to that of all its components.
inline double relative_size_along(const FileField& field, const std::vector<int>& components) {
  const std::vector<double>& values = field.from_cells ? field.on_elements : field.at_nodes;
  std::vector<double> largest(field.components);
  for (std::size_t k = 0; k < values.size(); ++k)
    largest[k % field.components] = std::max(largest[k % field.components], std::abs(values[k]));
  double own = 0;
  for (const int k : components) own = std::max(own, largest[k]);
  return own > 0 ? own / *std::max_element(largest.begin(), largest.end()) : 0;
}

/// Reads a file's fields when they are wanted.
class FieldReader {
 public:
  virtual ~FieldReader() = default;
  /// `name` must be in `contents`. Throws an InputError.
  virtual FileField read(const std::string& name, int frame) = 0;

  FileContents contents;
};

struct OpenFile {
  MeshModel model;
  std::unique_ptr<FieldReader> fields;        ///< null if it has none
  std::shared_ptr<ImportedCase> flow_case{};  ///< if the model was made from one
  std::optional<Embedding> embedding{};       ///< if the model has its own coordinates already
};

}  // namespace subcell
