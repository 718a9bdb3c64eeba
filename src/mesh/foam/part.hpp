#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mesh/foam/layout.hpp"
#include "mesh/poly/polyhedra.hpp"

namespace subcell {

struct FoamPatch {
  std::string name, type;
  std::vector<std::string> groups;  ///< by which a field may name it
  int start = 0, size = 0;          ///< of its faces in the file
  int neighbour = -1;               ///< the processor on its other side
  std::string partner;              ///< for a cyclic, its other half; for a processorCyclic, its cyclic
  bool turns = false;

  /// For each of its faces, which a rank has only for its own parts: the cell in the part, and if the patch
  /// may hold a vector to its plane, the unit normal.
  std::vector<int> cells;
  std::vector<Point> normals;
  int first = -1;  ///< its first face among the sides of the rank's piece, or -1 if it is left out

  bool is_cyclic() const { return type == "cyclic" || type == "cyclicSlip"; }
  bool is_seam() const { return is_cyclic() || neighbour >= 0; }
  bool is_mirror() const { return type == "wedge" || type == "symmetry" || type == "symmetryPlane"; }
  /// Whether a field's condition there must have the patch's own type.
  bool is_constraint() const { return is_seam() || is_mirror() || type == "empty"; }
  void fields(auto& archive) { archive(name, type, start, size, neighbour, partner, turns); }
};

/// What is kept of one polyMesh folder, to read and write its fields.
struct FoamPart {
  int index = 0;  ///< in the layout
  int cells = 0, inner_faces = 0;
  std::vector<FoamPatch> patches;
  std::vector<std::string> zones;
  std::vector<std::int64_t> ids;  ///< of its cells, which a rank has only for its own parts

  /// The id of the side that is this face of the file.
  std::int64_t side_id(int face) const { return (std::int64_t{index} << 32) + face; }
  bool operator<(const FoamPart& other) const { return index < other.index; }
  void fields(auto& archive) { archive(index, cells, inner_faces, patches, zones); }
};

/// A polyMesh folder as it is read.
struct FoamMesh {
  FoamPart part;                        ///< its `ids` are those of cellProcAddressing, or empty
  Polyhedra polyhedra;                  ///< without `sides`, `ids` and `memberships`
  std::vector<std::vector<int>> zones;  ///< the cells of each
};

/// Reads a part, and checks its counts and indices. Throws an InputError.
FoamMesh read_part(const FoamLayout& layout, int index);

/// Twice the vector area of a face in 3D.
Point doubled_area(const Polyhedra& mesh, int face);

}  // namespace subcell
