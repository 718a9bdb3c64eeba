#pragma once

#include <memory>
#include <string>
#include <vector>

#include "mesh/field.hpp"
#include "mesh/file/field_reader.hpp"

namespace subcell {

/// Turns a file's fields into polynomials on the cells of the draft that was made from it. This does not
/// communicate.
class CellFields {
 public:
  /// A face of the file that bounds a cell.
  struct Face {
    int origin = 0;
    int cell_origin = 0;
    Loop vertices;
  };

  /// `file` has its cells in the order of the draft's. `mirrored` is what `orient_cells` returned, and
  /// `faces` are those that BoundaryFace::origin counts.
  CellFields(OpenFile file, const Mesh& draft, std::vector<std::vector<int>> mirrored,
             std::vector<Face> faces);

  /// One component of a field, or with -1 its only one. Cell data are constant on each cell.
  MeshField scalar(const std::string& name, int component, int frame);
  /// A vector field. Cell data become linear on each cell, with a gradient fitted to the neighbours.
  MeshField velocity(const std::string& name, int frame);
  /// A field of flows, as `flows_in_cells` gives it.
  MeshField flows(const std::string& name, int frame);

 private:
  /// Some components of a field, at each node and on each of the file's elements.
  struct Values {
    std::vector<Point> at_nodes;
    std::vector<Point> on_elements;
  };

  Values pick(const FileField& field, const std::vector<int>& components, const std::string& name) const;
  MeshField on_cells(const Values& values, int width, bool with_gradients) const;

  OpenFile file_;
  MPI_Comm comm_;
  std::string source_;
  Embedding embedding_;
  std::vector<std::vector<int>> mirrored_;
  std::vector<Face> faces_;
  bool warned_ = false;
};

}  // namespace subcell
