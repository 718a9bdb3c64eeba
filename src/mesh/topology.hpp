#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// Completes a draft: a Mesh with no `dm`, whose blocks have of their `points` only the vertices, and whose
/// `boundary` lists any faces that belong to groups. Every vertex must belong to a cell. `groups` must
/// be the same on every rank, but `memberships` need not be; groups with no face on the boundary are dropped.
/// This finds the edges, the faces, the boundary and what ranks share, and builds the DMPlex. Collective.
void connect(Mesh& mesh);

/// The vertices of an edge or a face. Unused entries are -1.
using Corners = std::array<PetscInt, 4>;

inline Corners sorted(Corners c) {
  for (const auto& [i, j] : {std::pair{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}})
    if (c[i] > c[j]) std::swap(c[i], c[j]);
  return c;
}

/// Pads a list of at most four vertices.
inline Corners corners_of(const std::vector<int>& vertices) {
  Corners corners{-1, -1, -1, -1};
  std::copy(vertices.begin(), vertices.end(), corners.begin());
  return corners;
}

/// Numbers the edges or the faces of a mesh in the order of their first mention.
class EntityTable {
 public:
  explicit EntityTable(std::size_t vertices) : newest_(vertices, -1) {}

  /// The number of the entity with these vertices, in any order, or -1.
  PetscInt find(const Corners& corners) const { return find_sorted(sorted(corners)); }
  /// The number of the entity, which is added if it is new.
  PetscInt insert(const Corners& corners) {
    const Corners key = sorted(corners);
    if (const PetscInt found = find_sorted(key); found >= 0) return found;
    entries_.push_back({{key[0], key[1], key[2]}, newest_[key[3]]});
    return newest_[key[3]] = size() - 1;
  }
  PetscInt size() const { return static_cast<PetscInt>(entries_.size()); }

 private:
  /// The entities that have the same highest vertex form a linked list.
  struct Entry {
    std::array<PetscInt, 3> others;
    PetscInt older;
  };

  PetscInt find_sorted(const Corners& key) const {
    PetscInt e = newest_[key[3]];
    while (e >= 0 && !std::equal(key.begin(), key.begin() + 3, entries_[e].others.begin()))
      e = entries_[e].older;
    return e;
  }

  std::vector<PetscInt> newest_;
  std::vector<Entry> entries_;
};

/// The entries of `points[k]` that belong to one cell.
inline const PetscInt* cell_points(const CellBlock& block, int k, int cell) {
  return block.points[k].data() + cell * (block.points[k].size() / block.ids.size());
}

/// The DMPlex point of a face.
inline PetscInt point_of(const Mesh& mesh, const BoundaryFace& face) {
  return cell_points(mesh.blocks[face.block], mesh.dimension - 1, face.cell)[face.face];
}

/// The entry of Mesh::vertex_ids for one of a cell's vertices.
inline std::int64_t vertex_id(const Mesh& mesh, const CellBlock& block, int cell, int vertex) {
  return mesh.vertex_ids[cell_points(block, 0, cell)[vertex] - mesh.first_vertex];
}

/// The entries of a cell's `vertices` that `which` lists, each less `first`.
template <class Integer>
Corners select(const Integer* vertices, const std::vector<int>& which, PetscInt first = 0) {
  Corners corners{-1, -1, -1, -1};
  for (std::size_t i = 0; i < which.size(); ++i) corners[i] = vertices[which[i]] - first;
  return corners;
}

/// The control point at one of a cell's vertices.
Point vertex_position(const CellBlock& block, int cell, int vertex);

/// The mean of some of a cell's vertices.
Point centre(const CellBlock& block, int cell, const std::vector<int>& vertices);
Point cell_centre(const CellBlock& block, int cell);
Point face_centre(const CellBlock& block, int cell, int face);

/// The vector from an entity's vertex with the lowest id to its centre. It is the same for periodic copies
/// that are shifts of one another, and differs for twins: distinct entities with the same vertices.
Point reach(const Mesh& mesh, const CellBlock& block, int cell, const std::vector<int>& vertices);
bool same_reach(const Point& a, const Point& b);

/// "(x, y)", for messages.
std::string describe(const Point& x, int dimension);

/// Refuses, before anything is allocated, a mesh that is too large for PETSc's indices or for the memory.
/// `cells` is their number in all, spread over `ranks`.
void check_size(const std::string& source, Shape shape, double cells, int ranks);

}  // namespace subcell
