#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "mesh/embedding.hpp"

namespace subcell {

/// One rank's piece of a mesh whose cells have any shape, and are given by their faces. In 2D the cells are
/// polygons, and a face has two points. In 1D it has one.
///
/// Inner faces, which lie between two cells of the piece, come first. Each of the others, the sides, belongs
/// to one cell. It is on the boundary, or on a seam that joins it to another side on any rank.
struct Polyhedra {
  static constexpr std::int64_t no_seam = -1;

  struct Side {
    int membership = 0;           ///< on the boundary: its entry of Mesh::memberships
    std::int64_t id = -1;         ///< its number in the file, if results go back there
    std::int64_t seam = no_seam;  ///< a number that it shares with the side that it joins, and no other
    /// Whether a rotation may lie between the two sides. Their loops must then begin at the same point.
    bool turns = false;
    /// Whether what enters by this port has the value of its cell, as water from storage does.
    bool own_value = false;
    bool touching = false;  ///< whether it lies against another side, while neither is in a group
  };

  int dimension = 3;
  std::vector<Point> points;  ///< in the mesh's own coordinates, which Mesh::embedding places in the file

  /// The loop of each face, which goes anticlockwise as seen from outside its owner. In 2D the owner lies to
  /// the left. A side without points is a port: water enters or leaves the cell there, as through a well.
  std::vector<int> starts{0};
  std::vector<int> corners;
  std::vector<int> owners;      ///< for each face
  std::vector<int> neighbours;  ///< for each inner face
  std::vector<Side> sides;

  std::vector<std::int64_t> ids;  ///< for each cell: from 0 to the whole mesh's count, whatever the ranks
  std::vector<int> memberships;   ///< for each cell, its entry of Mesh::region_memberships; or empty

  int cells() const { return static_cast<int>(ids.size()); }
  int faces() const { return static_cast<int>(owners.size()); }
  int inner_faces() const { return static_cast<int>(neighbours.size()); }
  std::span<const int> loop(int face) const {
    return {corners.data() + starts[face], corners.data() + starts[face + 1]};
  }
  /// Appends a face. The caller adds its entry of `neighbours` or of `sides`.
  void add_face(std::span<const int> points_round, int owner) {
    corners.insert(corners.end(), points_round.begin(), points_round.end());
    starts.push_back(static_cast<int>(corners.size()));
    owners.push_back(owner);
  }
};

}  // namespace subcell
