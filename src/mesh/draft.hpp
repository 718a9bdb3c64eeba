#pragma once

#include <map>
#include <set>
#include <utility>
#include <vector>

#include "element/table.hpp"
#include "mesh/topology.hpp"

// Tools for making a draft: a Mesh that has cells and vertices, but no topology yet. See `connect`.

namespace subcell {

/// The shapes of cells, in the order of a mesh's blocks.
inline constexpr std::array<Shape, 6> cell_shapes{Shape::segment,     Shape::triangle,   Shape::quadrilateral,
                                                  Shape::tetrahedron, Shape::hexahedron, Shape::prism};

/// A draft with the same kinds of blocks and the same groups, but no cells.
Mesh empty_like(const Mesh& mesh);

/// Renumbers a draft's vertices from 0 in the order of their use. `ids` has the id of each old number.
void compact_vertices(Mesh& draft, const std::vector<std::int64_t>& ids);

/// A linear map from some values of a cell to its control points. It sums in extended precision, so that two
/// cells get the same points on their common face although they add in different orders.
class CellTransform {
 public:
  /// Each value is `width` numbers.
  CellTransform(const Table& matrix, int width);
  void append(const double* values, std::vector<double>& to) const;

 private:
  std::vector<std::vector<std::pair<int, double>>> rows_;  ///< the entries that are not zero
  int width_;
};

/// The physical tags of faces, each of which is identified by its vertices.
class GroupMarks {
 public:
  explicit GroupMarks(std::size_t vertices) : faces_(vertices) {}

  void add(const Corners& face, int tag, int origin = -1);
  std::set<int> tags() const;
  /// Sets a draft's `groups` to `all_tags`, without names, and its `memberships` and `boundary`.
  void apply(Mesh& draft, const std::set<int>& all_tags) const;

 private:
  EntityTable faces_;
  std::vector<std::set<int>> tags_;  ///< of each face
  std::vector<int> origins_;
};

/// The physical tags of cells. A mark stands for a set of them, and 0 for none.
class RegionMarks {
 public:
  /// The mark of the set of `mark` with `tag` added.
  int with(int mark, int tag);
  /// Sets a draft's `regions`, without names, and turns the marks in its blocks' `memberships` into indices
  /// of `region_memberships`. Collective on `comm`.
  void apply(Mesh& draft, MPI_Comm comm) const;

 private:
  std::vector<std::set<int>> tags_ = std::vector<std::set<int>>(1);
  std::map<std::pair<int, int>, int> steps_;
};

}  // namespace subcell
