#pragma once

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "mesh/gmsh/msh_builder.hpp"
#include "mesh/gmsh/msh_sections.hpp"

namespace subcell {

/// Reads the nodes and the elements of a file of version 2.0 to 2.2, in which each element has its own tags.
class Version2Reader {
 public:
  explicit Version2Reader(const MshSections& file) : file_(file), mesh_(file.source()) {}

  MeshModel read() {
    for (const MshSection& section : file_.named("Nodes")) read_nodes(file_.reader(section), false);
    for (const MshSection& section : file_.named("ParametricNodes")) read_nodes(file_.reader(section), true);
    mesh_.end_nodes();
    for (const MshSection& section : file_.named("Elements")) read_elements(file_.reader(section));
    const auto partitioned = [](const MshEntity& e) { return e.partitions[0] != 0; };
    if (std::any_of(mesh_.entities.begin(), mesh_.entities.end(), partitioned)) mesh_.order_by_pieces();
    MeshModel model = mesh_.finish();
    if (model.dimension > 0) check_partitions(model);
    return model;
  }

 private:
  /// Reads a count, which is a line of text in binary files too.
  static std::uint64_t read_count(MshReader& values) {
    const auto count = values.text<std::uint64_t>();
    values.line();
    return count;
  }

  void read_nodes(MshReader values, bool parametric) {
    for (std::uint64_t n = read_count(values); n > 0; --n) {
      const std::uint64_t tag = values.tag();
      mesh_.add_node(tag, values.point());
      if (!parametric) continue;
      const int dim = values.number<int>();
      values.number<int>();
      values.skip_reals(dim % 3);
    }
    values.expect_end();
  }

  /// In binary, a run of elements has its type and its number of tags in common.
  void read_elements(MshReader values) {
    const bool binary = file_.format().binary;
    std::vector<int> tags;
    for (std::uint64_t left = read_count(values); left > 0;) {
      int number = binary ? 0 : values.number<int>();
      const ElementType& type = mesh_.type(values.number<int>());
      const std::uint64_t run = binary ? values.tag() : 1;
      tags.resize(values.plausible(values.tag(), "tags"));
      if (run > left) values.fail("holds more than its counts say");
      for (std::uint64_t n = 0; n < run; ++n, --left) {
        if (binary) number = values.number<int>();
        for (int& tag : tags) tag = values.number<int>();
        mesh_.add_element(values, number, type, entity(dimension(type.shape), tags),
                          tags.size() > 1 ? tags[1] : 0, number);
      }
    }
    values.expect_end();
  }

  /// The tags are the group, the geometry's entity and the partition. From version 2.2 on, the partitions are
  /// counted, and those in which the element is a ghost follow, negated.
  int entity(int dim, const std::vector<int>& tags) {
    const int group = tags.empty() ? 0 : tags[0];
    int partition = file_.format().version < 2.2 && tags.size() > 2 ? tags[2] : 0;
    if (file_.format().version == 2.2 && tags.size() > 3 && tags[2] > 0) {
      partition = tags[3];
      for (int i = 1; i < tags[2] && 3 + i < std::ssize(tags); ++i)
        partitions_.insert(group_tag(tags[3 + i]));
    }
    const auto [found, added] =
        indices_.try_emplace({dim, group, partition}, static_cast<int>(mesh_.entities.size()));
    if (added) {
      mesh_.entities.push_back({dim, group, {}, {partition}});
      if (group != 0) mesh_.entities.back().groups = {group_tag(group)};
    }
    return found->second;
  }

  /// Refuses one part of a split mesh. The file does not count its partitions, but a missing one leaves gaps
  /// in the nodes' tags. A whole mesh may have gaps too, so only a lone partition or joined parts are tested.
  void check_partitions(const MeshModel& model) {
    std::set<int> present;
    for (const MshEntity& e : mesh_.entities)
      if (e.dimension == model.dimension) present.insert(e.partitions[0]);
    if (*present.begin() <= 0) return;  // some cells are in no partition
    for (int p = 1; p <= std::ssize(present); ++p) partitions_.insert(p);
    const bool gaps = model.node_tags.back() > model.node_tags.size();
    const bool named_as_part = std::filesystem::path(file_.source()).stem().string().ends_with("_1");
    if (present.size() == 1 ? gaps || named_as_part : gaps && file_.named("MeshFormat").size() > 1)
      partitions_.insert(static_cast<int>(present.size()) + 1);
    for (const int partition : partitions_)
      if (!present.contains(partition)) refuse_as_part(file_.source(), partition);
  }

  const MshSections& file_;
  MshBuilder mesh_;
  std::map<std::array<int, 3>, int> indices_;  ///< the entities' indices, by dimension, group and partition
  std::set<int> partitions_;                   ///< the partitions that the whole mesh is known to have
};

}  // namespace subcell
