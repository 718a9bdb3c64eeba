#pragma once

#include <array>
#include <vector>

#include "element/bernstein.hpp"
#include "mesh/mesh.hpp"

namespace subcell {

/// The box of a cell's control points, which contains the cell.
std::array<Point, 2> bounding_box(const CellBlock& block, int cell);

/// A point of a cell.
struct CellPoint {
  int block = 0;
  int cell = 0;
  Point xi{};
  double miss = 0;  ///< how far it is from the point that was sought, in units of the cell
};

/// Inverts the maps of a block's cells.
class InverseMap {
 public:
  explicit InverseMap(const CellBlock& block);

  /// Sets xi to the point of the reference cell that comes nearest to `target`, and returns by how much it
  /// misses.
  double locate(int cell, const Point& target, Point& xi);

 private:
  const CellBlock* block_;
  BasisAtPoint basis_;
  std::vector<Table> derivatives_;
  std::vector<double> nets_;  ///< the control points of the map less the target, and of its derivatives
};

/// A tree of the boxes of this rank's cells, for many searches.
class CellTree {
 public:
  explicit CellTree(const Mesh& mesh);

  /// Of the cells whose boxes hold x, the one nearest to it. If there is none, `miss` is infinite.
  CellPoint find(const Point& x);

 private:
  struct Item {
    std::array<Point, 2> box;
    int block;
    int cell;
  };

  void build(std::size_t node, std::size_t begin, std::size_t end);
  void search(std::size_t node, std::size_t begin, std::size_t end, const Point& x, CellPoint& best);

  std::vector<InverseMap> maps_;
  std::vector<Item> items_;
  std::vector<std::array<Point, 2>> boxes_;
};

/// For each point, this rank's cells that hold it, or nearly: a mesh only approximates a curved wall.
std::vector<std::vector<CellPoint>> find_points(const Mesh& mesh, const std::vector<Point>& points);

/// For each point source, those of this rank's cells that share it. Throws an InputError if one is outside
/// the mesh. Collective.
std::vector<std::vector<CellPoint>> find_sources(const Mesh& mesh, const std::vector<Point>& places);

}  // namespace subcell
