#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "element/shape.hpp"
#include "element/table.hpp"

namespace subcell {

/// The highest order of geometry that is read.
constexpr int max_geometry_degree = 4;

/// A type of element, in Gmsh or in VTK.
struct ElementType {
  int number = 0;
  Shape shape = Shape::vertex;
  int order = 1;
  int node_count = 1;    ///< the vertices come first
  bool pyramid = false;  ///< a hexahedron whose top is one point

  /// The node at vertex v of `lattice(shape, 1)`. Files go round a box, where the lattice goes row by row.
  int vertex_node(int v) const { return pyramid && v > 4 ? 4 : is_box(shape) ? v ^ (v >> 1 & 1) : v; }
};

/// A model's elements of one type.
struct ModelElements : ElementType {
  std::vector<int> nodes{};  ///< element by element, as indices of the model's nodes
  /// For a face, its physical tag: a face is listed once for each of its groups. For a cell, its entry of
  /// MeshModel::cell_groups.
  std::vector<int> tags{};
  std::vector<int> origins{};  ///< each one's entry of FileField::on_elements
  /// For curved cells, the nodes' shape functions at `control_points(shape, order)`, point by point.
  std::vector<double> basis{};

  int size() const { return static_cast<int>(nodes.size() / node_count); }
  const int* element(int e) const { return nodes.data() + static_cast<std::size_t>(e) * node_count; }
  void fields(auto& archive) { archive(static_cast<ElementType&>(*this), nodes, tags, origins, basis); }
};

/// Nodes in their order round a polygon.
using Loop = std::vector<int>;

/// A polyhedron as its faces, or a polygon as one loop. `tag` and `origin` are as in ModelElements.
struct Polytope {
  std::vector<Loop> loops;
  int tag = 0;
  int origin = 0;

  void fields(auto& archive) { archive(loops, tag, origin); }
};

/// Nodes that the file does not have, each a weighted sum of earlier ones.
struct DerivedNodes {
  std::vector<std::pair<int, double>> terms;
  std::vector<std::size_t> ends;  ///< of each node's terms
};

struct GroupName {
  int dimension = 0;  ///< or -1 for any
  int tag = 0;
  std::string name;
};

/// One point, curve or surface that is a periodic copy of another.
struct GmshLink {
  int dimension = 0;  ///< or -1 for a link of no entity, which has all its pairs
  int copy = 0;       ///< the tags of the two entities
  int original = 0;
  std::vector<double> affine;                       ///< 4 x 4 by rows, from original to copy, or empty
  std::vector<std::array<std::uint64_t, 2>> pairs;  ///< the node tags of a copy and its original
};

/// What a file tells of a point, curve or surface of the geometry.
struct GmshEntity {
  std::vector<std::uint64_t> nodes;  ///< the tags of nodes on it, perhaps repeated
  std::vector<int> rim;              ///< the tags of the entities that bound it
};

/// What is kept of a mesh file.
struct MeshModel {
  int dimension = 0;                        ///< of the cells
  int geometry_dimension = 0;               ///< of the highest entity, whether or not its elements were saved
  int degree = 1;                           ///< the highest order of a cell
  std::vector<std::uint64_t> node_tags;     ///< Gmsh's, ascending
  std::vector<std::uint64_t> element_tags;  ///< Gmsh's, by origin
  std::vector<Point> positions;
  std::vector<ModelElements> cells;
  std::vector<ModelElements> faces;
  std::vector<Polytope> polytopes;            ///< cells of no simple shape
  std::vector<Polytope> polygons;             ///< faces of no simple shape
  DerivedNodes derived;                       ///< these are the last entries of `positions`
  std::vector<std::vector<int>> cell_groups;  ///< sets of physical tags
  std::vector<GroupName> names;
  std::vector<GmshLink> links;
  /// Those of lower dimension than the cells, by dimension and tag.
  std::map<std::pair<int, int>, GmshEntity> entities;
  std::vector<std::string> notes;  ///< for the user, on how the mesh was changed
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

/// The mean of some nodes' places.
Point mean(const std::vector<Point>& x, const auto& nodes) {
  Point sum{};
  for (const int node : nodes)
    for (int k = 0; k < 3; ++k) sum[k] += x[node][k] / static_cast<double>(nodes.size());
  return sum;
}

/// Adds a node to a model, and returns its index.
int derive_node(MeshModel& model, const std::vector<std::pair<int, double>>& terms);

/// Appends a straight cell or face of one of the simple shapes. Its vertices go round it, as in a file.
void add_element(std::vector<ModelElements>& all, Shape shape, const Loop& vertices, int tag, int origin);

/// Appends one element to others of its type.
void copy_element(const ModelElements& from, int element, ModelElements& to);

/// A loop without the repetitions of a vertex that a collapsed edge leaves.
Loop without_repeats(Loop loop);

/// Whether some of a cell's vertices are one node, as in a pyramid.
bool is_collapsed(const ModelElements& cells, int cell);

/// The faces of a cell that have not collapsed.
std::vector<Loop> face_loops(const ModelElements& cells, int cell);

/// The faces that are in groups, of any shape.
std::vector<Polytope> grouped_faces(const MeshModel& model);

/// The matrix from a cell's nodes to its control points, in the basis of a degree that is no lower than its
/// own.
Table to_control_points(const ModelElements& cells, int degree);

/// Gmsh's word for an entity of this dimension.
inline const char* entity_kind(int dimension) {
  return std::array{"Point", "Curve", "Surface", "Volume"}[dimension];
}

}  // namespace subcell
