#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "subcell/field.hpp"

// A mesh that comes from arrays, and a solution that goes to them.

namespace subcell {

/// A mesh of straight cells. Only that of rank 0 is read.
struct MeshArrays {
  int dimension = 2;
  std::vector<Point> points{};
  /// Each cell's points, in the order of VTK and Gmsh. Their number tells the shape: a segment; any polygon;
  /// or a tetrahedron, a pyramid, a prism or a hexahedron.
  std::vector<std::vector<int>> cells{};
  std::map<std::string, std::vector<std::vector<int>>> groups{};  ///< the points of each boundary face
  std::map<std::string, std::vector<int>> regions{};              ///< the numbers of their cells
};

/// The arrays of VTK's unstructured grid.
struct VtuGrid {
  std::vector<Point> points;
  std::vector<std::int64_t> connectivity;
  std::vector<std::int64_t> offsets;  ///< for each cell, where its points end
  std::vector<std::uint8_t> types;
  /// For each polyhedron: its number of faces, and then each face's number of points and those.
  std::vector<std::int64_t> faces;
  std::vector<std::int64_t> face_offsets;  ///< for each cell, where its faces end, or -1; or empty

  bool by_cell = false;  ///< whether the data lie on the cells, and not on the points
  std::vector<std::pair<std::string, std::vector<double>>> fields;
  std::vector<std::pair<std::string, std::vector<std::int64_t>>> labels;
};

}  // namespace subcell
