#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "mesh/gmsh/element_types.hpp"

namespace subcell {

/// All of a model's elements of one type.
struct GmshElements : ElementType {
  std::vector<int> nodes;  ///< element by element, as indices of the model's nodes
  /// For a face, its physical tag: it comes once for each of its groups. For a cell, its entry of
  /// GmshModel::cell_groups.
  std::vector<int> tags;
  /// For cells, the nodes' shape functions at `control_points(shape, order)`, point by point.
  std::vector<double> basis;

  int size() const { return static_cast<int>(nodes.size() / node_count); }
  const int* element(int e) const { return nodes.data() + static_cast<std::size_t>(e) * node_count; }
  /// The node at vertex v of `lattice(shape, 1)`. Gmsh goes round a box, where the lattice goes row by row.
  int vertex_node(int v) const { return is_simplex(shape) ? v : v ^ (v >> 1 & 1); }
};

struct GmshName {
  int dimension = 0;  ///< or -1 for any
  int tag = 0;
  std::string name;
};

/// One point, curve or surface that is a periodic copy of another.
struct GmshLink {
  int dimension = 0;
  int copy = 0;  ///< the tags of the two entities
  int original = 0;
  std::vector<double> affine;                       ///< 4 x 4 by rows, from original to copy, or empty
  std::vector<std::array<std::uint64_t, 2>> pairs;  ///< the node tags of a copy and its original
};

/// What a file tells of a point, curve or surface of the geometry.
struct GmshEntity {
  std::vector<std::uint64_t> nodes;  ///< the tags of nodes on it, perhaps repeated
  std::vector<int> rim;              ///< the tags of the entities that bound it
};

/// A vector $NodeData field, at the last of its time steps.
struct NodeField {
  std::vector<std::uint64_t> node_tags;
  std::vector<Point> values;
  int components = 0;
  int step = 0;
  bool other_steps = false;
};

/// What is kept of a .msh file.
struct GmshModel {
  int dimension = 0;                     ///< of the cells
  int geometry_dimension = 0;            ///< of the highest entity, whether or not its elements were saved
  int degree = 1;                        ///< the highest order of a cell
  std::vector<std::uint64_t> node_tags;  ///< ascending
  std::vector<Point> positions;
  std::vector<GmshElements> cells;
  std::vector<GmshElements> faces;
  std::vector<std::vector<int>> cell_groups;  ///< sets of physical tags
  std::vector<GmshName> names;
  std::vector<GmshLink> links;
  std::map<std::pair<int, int>, GmshEntity> entities;  ///< below the cells, by dimension and tag
  NodeField velocity;
  std::vector<std::string> warnings;

  /// The index of the node with this tag, or -1.
  int node(std::uint64_t tag) const {
    if (node_tags.empty()) return -1;
    const std::uint64_t guess = tag - node_tags[0];
    if (guess < node_tags.size() && node_tags[guess] == tag) return static_cast<int>(guess);
    const auto found = std::lower_bound(node_tags.begin(), node_tags.end(), tag);
    return found != node_tags.end() && *found == tag ? static_cast<int>(found - node_tags.begin()) : -1;
  }
};

/// Gmsh's word for an entity of this dimension.
inline const char* entity_kind(int dimension) {
  return std::array{"Point", "Curve", "Surface", "Volume"}[dimension];
}

}  // namespace subcell
