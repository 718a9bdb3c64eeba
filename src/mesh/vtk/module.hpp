#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mesh/file/field_reader.hpp"

// What passes between the library and the module that links VTK. A file is a list of data sets, such as a
// volume and its patches. Their points are numbered one set after another, and so are their cells: those are
// the origins.

namespace subcell {

struct VtkJob {
  std::string path;
  int frame = -1;     ///< or -1 for the last
  std::string field;  ///< or empty for the mesh

  void fields(auto& archive) { archive(path, frame, field); }
};

/// Cells that have their data set and their tag in common.
struct VtkPart {
  std::string name;  ///< may be empty
  int tag = -1;      ///< or -1

  void fields(auto& archive) { archive(name, tag); }
};

struct VtkReply {
  std::string failure;            ///< its cause, or empty
  std::uint64_t fingerprint = 0;  ///< of the points and the numbers of cells

  FileContents contents;
  std::vector<Point> positions;
  std::vector<ModelElements> elements;  ///< of all dimensions. Their tags are indices of `parts`
  std::vector<Polytope> polygons, polyhedra;
  std::vector<VtkPart> parts;
  bool in_pieces = false;   ///< whether the cells may come from several pieces, each with points of its own
  bool structured = false;  ///< whether a piece is a lattice, which cannot share points where it meets itself

  FileField field;

  void fields(auto& archive) {
    archive(failure, fingerprint, contents, positions, elements, polygons, polyhedra, parts, in_pieces,
            structured, field);
  }
};

}  // namespace subcell
