#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <utility>

#include "mesh/gmsh/element_types.hpp"
#include "mesh/gmsh/msh_reader.hpp"
#include "mesh/gmsh/pieces.hpp"
#include "mesh/indices.hpp"

namespace subcell {

/// Elements that have their groups and their partitions in common. In version 4 they are an entity of the
/// file.
struct MshEntity {
  int dimension = 0;
  int precedence = 0;  ///< elements are sorted by this, the lowest first
  std::vector<int> groups{};
  std::vector<int> partitions{};  ///< several for an interface
  bool ghost = false;
  bool has_elements = false;
};

/// A negative physical tag only asks for the other orientation.
inline int group_tag(int tag) { return tag < 0 ? static_cast<int>(0U - tag) : tag; }

/// Collects the nodes of a file, and then its elements, from any number of sections.
class MshBuilder {
 public:
  explicit MshBuilder(std::string source) : source_(std::move(source)) {}

  std::vector<MshEntity> entities;

  void add_node(std::uint64_t tag, const Point& x) { nodes_.emplace_back(tag, x); }

  GmshEntity& geometry(int dimension, int tag) { return model_.entities[{dimension, tag}]; }

  /// A node may come several times, as in the parts of a split mesh.
  void end_nodes() {
    const auto by_tag = [](const auto& a, const auto& b) { return a.first < b.first; };
    std::stable_sort(nodes_.begin(), nodes_.end(), by_tag);
    for (const auto& [tag, x] : std::exchange(nodes_, {})) {
      if (model_.node_tags.empty() || model_.node_tags.back() != tag) {
        model_.node_tags.push_back(tag);
        model_.positions.push_back(x);
      } else if (x != model_.positions.back()) {
        refuse(
            fmt::format("it has two different nodes with the tag {}. Save one mesh to a file, and give each "
                        "node a tag of its own",
                        tag));
      }
    }
  }

  /// Refuses a type that is not supported.
  const ElementType& type(int number) {
    if (const auto found = by_type_.find(number); found != by_type_.end()) return found->second.elements;
    const std::optional<ElementType> type = element_type(number);
    if (!type) refuse(fmt::format("it has elements of type {}, which are not supported", number));
    return by_type_.emplace(number, Elements{{*type}, {}}).first->second.elements;
  }

  /// Reads the nodes of one element. Elements of one precedence are kept in the order of their `rank`, and
  /// otherwise in that of the file. `owner` is the tag of its entity in the geometry.
  void add_element(MshReader& values, std::uint64_t own_tag, const ElementType& type, int entity, int owner,
                   int rank = 0) {
    Elements& all = by_type_.at(type.number);
    for (int n = 0; n < type.node_count; ++n) {
      const std::uint64_t tag = values.tag();
      if (entities[entity].ghost) continue;
      all.elements.nodes.push_back(model_.node(tag));
      if (all.elements.nodes.back() < 0)
        refuse(fmt::format("a cell names a node that is not there, node {}. Save the mesh again", tag));
    }
    if (entities[entity].ghost) return;
    all.origins.push_back({entity, entities[entity].precedence, rank, owner});
    all.elements.origins.push_back(static_cast<int>(model_.element_tags.size()));
    model_.element_tags.push_back(own_tag);
    entities[entity].has_elements = true;
    model_.dimension = std::max(model_.dimension, dimension(type.shape));
  }

  /// Gives the cells the precedence of their connected pieces, in place of that of their entities. Those in
  /// no partition count as in the first.
  void order_by_pieces() {
    std::map<std::pair<int, int>, int> known;
    std::vector<int> parts;
    for (const MshEntity& e : entities)
      parts.push_back(
          known.try_emplace({e.precedence, std::max(e.partitions[0], 1)}, known.size()).first->second);
    std::vector<PartitionedCell> cells;
    std::vector<Origin*> origins;
    for (auto& [number, all] : by_type_) {
      if (model_.dimension == 0 || dimension(all.elements.shape) != model_.dimension) continue;
      for (int e = 0; e < std::ssize(all.origins); ++e) {
        Origin& origin = all.origins[e];
        cells.push_back({&all.elements, e, origin.rank, origin.precedence, parts[origin.entity]});
        origins.push_back(&origin);
      }
    }
    const std::vector<int> pieces = number_pieces(cells);
    for (std::size_t c = 0; c < cells.size(); ++c) origins[c]->precedence = pieces[c];
  }

  /// The nodes, the cells and the faces that are in groups. Cells come by type, and then by precedence.
  /// Checkpoints store their rows in this order, so it must not change.
  MeshModel finish() {
    for (const MshEntity& entity : entities)
      if (!entity.ghost) model_.geometry_dimension = std::max(model_.geometry_dimension, entity.dimension);
    for (const auto& [number, all] : by_type_) {
      const int codimension = model_.dimension - dimension(all.elements.shape);
      if (model_.dimension == 0 || codimension > 1 || all.origins.empty()) continue;
      if (all.elements.order > max_geometry_degree)
        refuse(fmt::format("its geometry is of order {}, and the limit is {}. Lower Mesh.ElementOrder",
                           all.elements.order, max_geometry_degree));
      if (codimension == 0) model_.degree = std::max(model_.degree, all.elements.order);
      for (int e = 0; codimension == 1 && e < all.elements.size(); ++e)
        for (int v = 0; v < vertex_count(all.elements.shape); ++v)
          geometry(model_.dimension - 1, all.origins[e].owner)
              .nodes.push_back(model_.node_tags[all.elements.element(e)[v]]);
      (codimension == 0 ? model_.cells : model_.faces).push_back(arranged(all, codimension == 1));
    }
    for (const MshEntity& entity : entities) model_.cell_groups.push_back(entity.groups);
    std::erase_if(model_.entities, [&](const auto& entry) { return entry.first.first >= model_.dimension; });
    if (model_.dimension == 3) warn_of_loose_faces();
    return std::move(model_);
  }

 private:
  struct Origin {
    int entity;
    int precedence;
    int rank;
    int owner;
  };
  struct Elements {
    ModelElements elements;
    std::vector<Origin> origins;
  };

  [[noreturn]] void refuse(const std::string& cause) const { throw InputError(source_ + ": " + cause); }

  /// Beside volumes, a surface with a node of its own is a shell, or the boundary of a volume that is
  /// missing.
  void warn_of_loose_faces() {
    std::vector<bool> used(model_.positions.size());
    for (const ModelElements& cells : model_.cells)
      for (const int node : cells.nodes) used[node] = true;
    for (const auto& [number, all] : by_type_) {
      const ModelElements& faces = all.elements;
      for (int f = 0; dimension(faces.shape) == 2 && f < faces.size(); ++f) {
        const int* end = faces.element(f) + vertex_count(faces.shape);
        const int* loose = std::find_if(faces.element(f), end, [&](int node) { return !used[node]; });
        if (loose == end) continue;
        return model_.warnings.push_back(
            fmt::format("the domain leaves out surface elements that belong to no 3D cell, at ({:.6g}) for "
                        "one. If they bound a part of it, add that to a Physical Volume",
                        fmt::join(model_.positions[*loose], ", ")));
      }
    }
  }

  ModelElements arranged(const Elements& all, bool once_a_group) const {
    const ModelElements& from = all.elements;
    ModelElements to{static_cast<const ElementType&>(from)};
    const auto key = [&](int e) { return std::pair(all.origins[e].precedence, all.origins[e].rank); };
    for (const int e : argsort(all.origins.size(), key)) {
      const std::vector<int>& groups = entities[all.origins[e].entity].groups;
      for (std::size_t copy = 0; copy < (once_a_group ? groups.size() : 1); ++copy) {
        to.nodes.insert(to.nodes.end(), from.element(e), from.element(e + 1));
        to.tags.push_back(once_a_group ? groups[copy] : all.origins[e].entity);
        to.origins.push_back(from.origins[e]);
      }
    }
    return to;
  }

  std::string source_;
  std::vector<std::pair<std::uint64_t, Point>> nodes_;
  std::map<int, Elements> by_type_;
  MeshModel model_;
};

/// Refuses a file that lacks the cells of some of its mesh's partitions.
[[noreturn]] inline void refuse_as_part(const std::string& source, int missing) {
  throw InputError(fmt::format(
      "{}: this is one part of a split mesh: it has no cells of partition {}. Save the whole mesh "
      "(Mesh.PartitionSplitMeshFiles = 0): it is partitioned when it is read",
      source, missing));
}

}  // namespace subcell
