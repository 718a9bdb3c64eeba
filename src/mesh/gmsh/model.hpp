#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "element/shape.hpp"

namespace subcell {

/// The highest order of geometry that is read.
constexpr int max_geometry_degree = 4;

/// All of a model's elements of one of Gmsh's types.
struct GmshElements {
  Shape shape = Shape::vertex;
  int node_count = 0;      ///< of each element; the vertices come first
  std::vector<int> nodes;  ///< element by element, as indices of the model's nodes
  std::vector<int> tags;   ///< for faces, the physical tag of each: a face comes once for each of its groups
  /// For cells, the nodes' shape functions at `control_points(shape, GmshModel::degree)`, point by point.
  std::vector<double> basis;

  int size() const { return static_cast<int>(nodes.size() / node_count); }
  const int* element(int e) const { return nodes.data() + static_cast<std::size_t>(e) * node_count; }
  /// The node at vertex v of `lattice(shape, 1)`. Gmsh goes round a box, where the lattice goes row by row.
  int vertex_node(int v) const { return is_simplex(shape) ? v : v ^ (v >> 1 & 1); }
  void fields(auto& archive) { archive(shape, node_count, nodes, tags, basis); }
};

struct GmshName {
  int dimension = 0;
  int tag = 0;
  std::string name;

  void fields(auto& archive) { archive(dimension, tag, name); }
};

/// One curve or surface that is a copy of another.
struct GmshLink {
  std::vector<double> affine;                       ///< 4 x 4 by rows, from original to copy, or empty
  std::vector<std::array<std::uint64_t, 2>> pairs;  ///< the node tags of a copy and its original

  void fields(auto& archive) { archive(affine, pairs); }
};

/// What is kept of a mesh that Gmsh has read or made.
struct GmshModel {
  int dimension = 0;                     ///< of the cells
  int geometry_dimension = 0;            ///< of the highest entity, whether or not its elements were saved
  int degree = 1;                        ///< the highest order of a cell
  int partitions = 0;                    ///< that have cells
  std::vector<std::uint64_t> node_tags;  ///< ascending
  std::vector<Point> positions;
  std::vector<GmshElements> cells;
  std::vector<GmshElements> faces;
  std::vector<GmshName> names;
  std::vector<GmshLink> links;

  /// The index of the node with this tag, or -1.
  int node(std::uint64_t tag) const {
    if (node_tags.empty()) return -1;
    const std::uint64_t guess = tag - node_tags[0];
    if (guess < node_tags.size() && node_tags[guess] == tag) return static_cast<int>(guess);
    const auto found = std::lower_bound(node_tags.begin(), node_tags.end(), tag);
    return found != node_tags.end() && *found == tag ? static_cast<int>(found - node_tags.begin()) : -1;
  }

  void fields(auto& archive) {
    archive(dimension, geometry_dimension, degree, partitions, node_tags, positions, cells, faces, names,
            links);
  }
};

enum class GmshInput : int { msh2, msh4, script };

/// The entry of the module that links the SDK. It returns the cause of a failure, or an empty string.
using GmshReader = std::string(const std::string& path, GmshInput input, GmshModel& model);

}  // namespace subcell
