#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

namespace subcell::modflow {

/// A DIS or DISV grid: layers of prisms on one plan of polygons. MODFLOW's *nodes* are all its cells, active
/// or not, layer by layer from the top. All numbers here start at 0.
struct Grid {
  std::string path;
  bool structured = false;  ///< whether it is DIS
  int layers = 0;
  int rows = 1;  ///< DISV has one row
  int columns = 0;

  std::vector<std::array<double, 2>> vertices;  ///< in the world's coordinates
  std::vector<int> starts{0};                   ///< of each polygon's corners, which go anticlockwise
  std::vector<int> corners;
  std::vector<double> areas;

  /// The top of each polygon, and then the bottom of each node.
  std::vector<double> levels;
  std::vector<int> convertible;  ///< for each node: not 0 if the water table may lie within it

  /// The connections, as compressed rows. An active node's row has the node itself and then its neighbours in
  /// ascending order. That of an inactive node is empty.
  std::vector<int> ia, ja;

  int polygons() const { return rows * columns; }
  int nodes() const { return layers * polygons(); }
  bool active(int node) const { return ia[node + 1] > ia[node]; }
  double top(int node) const { return levels[node]; }
  double bottom(int node) const { return levels[node + polygons()]; }
  std::span<const int> loop(int polygon) const {
    return {corners.data() + starts[polygon], corners.data() + starts[polygon + 1]};
  }
  /// The place of `other` in the row of an active node, or -1.
  int connection(int node, int other) const;
  /// A node as MODFLOW's input names it: "cell (1, 13, 38)".
  std::string describe(int node) const;
};

/// Reads and checks a `.grb`. Throws an InputError.
Grid read_grid(const std::string& path);

}  // namespace subcell::modflow
