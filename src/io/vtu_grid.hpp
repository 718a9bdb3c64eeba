#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// This rank's share of the arrays of VTK's unstructured grid. Its indices are those of this share.
struct VtuGrid {
  std::vector<Point> points;  ///< in the mesh's own coordinates
  std::vector<std::int64_t> connectivity;
  std::vector<std::int64_t> offsets;
  std::vector<std::uint8_t> types;
  /// For each polyhedron: its number of faces, and then each face's number of points and those.
  std::vector<std::int64_t> faces;
  std::vector<std::int64_t> face_offsets;  ///< for each cell, where its faces end, or -1; or empty

  bool by_cell = false;  ///< whether the data lie on the cells, and not on the points
  std::vector<std::pair<std::string, std::vector<double>>> fields;
  std::vector<std::pair<std::string, std::vector<std::int64_t>>> labels;
};

/// Writes one .vtu file with the shares of all ranks. Collective.
void write_grid(const std::string& path, const Mesh& mesh, VtuGrid grid, double time);

}  // namespace subcell
