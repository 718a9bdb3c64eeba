#include "mesh/gmsh/msh_4.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "mesh/gmsh/msh_builder.hpp"

namespace subcell {
namespace {

std::vector<int> read_tags(MshReader& values, std::uint64_t count) {
  std::vector<int> tags;
  for (values.plausible(count, "tags"); count > 0; --count) tags.push_back(values.number<int>());
  return tags;
}

class Reader {
 public:
  explicit Reader(const MshSections& file)
      : file_(file),
        old_(file.format().version == 4),
        by_group_(old_ && (file.format().binary || file.named("Entities").empty())),
        mesh_(file.source()) {}

  MeshModel read() {
    for (const MshSection& section : file_.named("Entities")) read_entities(file_.reader(section), false);
    for (const MshSection& section : file_.named("PartitionedEntities"))
      read_entities(file_.reader(section), true);
    const bool has_entities = !mesh_.entities.empty();
    for (const MshSection& section : file_.named("Nodes")) read_nodes(file_.reader(section));
    mesh_.end_nodes();
    for (const MshSection& section : file_.named("Elements"))
      read_elements(file_.reader(section), has_entities);
    MeshModel model = mesh_.finish();
    if (model.dimension > 0 && partition_count_ > 0) check_partitions(model.dimension);
    return model;
  }

 private:
  /// The index of an entity, which is added if it is new.
  int entity(int dimension, int tag) {
    const auto [found, added] =
        indices_.try_emplace({dimension, tag}, static_cast<int>(mesh_.entities.size()));
    if (added) mesh_.entities.push_back({dimension, by_group_ ? 0 : tag});
    return found->second;
  }

  /// The dimension and the tag of the entity of the geometry that this one is, or is a part of.
  std::pair<int, int> owner_of(int dimension, int tag) const {
    const auto parent = parents_.find({dimension, tag});
    return parent == parents_.end() ? std::pair(dimension, tag) : parent->second;
  }

  void read_entities(MshReader values, bool partitioned) {
    if (partitioned) {
      partition_count_ = std::max(partition_count_, values.tag());
      const std::vector<int> ghosts = read_tags(values, 2 * values.plausible(values.tag(), "ghost entities"));
      for (std::size_t i = 0; i < ghosts.size(); i += 2) ghosts_.insert(ghosts[i]);
    }
    const std::array counts{values.size(), values.size(), values.size(), values.size()};
    for (int dim = 0; dim <= 3; ++dim) {
      for (std::uint64_t n = counts[dim]; n > 0; --n) {
        const int tag = values.number<int>();
        MshEntity& own = mesh_.entities[entity(dim, tag)];
        if (partitioned) {
          parents_[{dim, tag}] = {values.number<int>(), values.number<int>()};
          own.partitions = read_tags(values, values.tag());
        }
        values.skip_reals(dim == 0 && !old_ ? 3 : 6);  // its bounding box
        const std::vector<int> groups = read_tags(values, values.size());
        for (const int group : groups) own.groups.push_back(group_tag(group));
        if (by_group_ && !groups.empty()) own.precedence = *std::min_element(groups.begin(), groups.end());
        for (const int side : read_tags(values, dim > 0 ? values.size() : 0))
          mesh_.geometry(dim, tag).rim.push_back(group_tag(side));
      }
    }
  }

  /// The head of one entity's nodes or elements.
  struct Block {
    int dimension;
    int tag;
    int type;  ///< of the elements; for nodes, whether they have parameters
    std::uint64_t count;
  };

  void for_each_block(MshReader& values, const std::string& items, const auto& read) const {
    const std::uint64_t blocks = values.size();
    const std::uint64_t claimed = values.size();
    for (int i = 0; i < 2 && !old_; ++i) values.size();  // the range of the tags
    std::uint64_t total = 0;
    for (std::uint64_t b = 0; b < blocks; ++b) {
      Block block{values.number<int>(), values.number<int>(), values.number<int>(),
                  values.plausible(values.size(), items)};
      if (old_) std::swap(block.dimension, block.tag);
      if (block.dimension < 0 || block.dimension > 3)
        values.fail(fmt::format("has a block of dimension {}", block.dimension));
      read(block);
      total += block.count;
    }
    if (total != claimed) values.fail(fmt::format("claims {} {}, but has {}", claimed, items, total));
    values.expect_end();
  }

  /// Version 4.0 has each tag beside its node, and 4.1 all the tags of a block first.
  void read_nodes(MshReader values) {
    for_each_block(values, "nodes", [&](const Block& block) {
      entity(block.dimension, block.tag);
      std::vector<std::uint64_t> tags(old_ ? 0 : block.count);
      for (std::uint64_t& tag : tags) tag = values.tag();
      const auto [dim, owner] = owner_of(block.dimension, block.tag);
      GmshEntity& geometry = mesh_.geometry(dim, owner);
      for (std::uint64_t n = 0; n < block.count; ++n) {
        const std::uint64_t tag = old_ ? values.tag() : tags[n];
        mesh_.add_node(tag, values.point());
        geometry.nodes.push_back(tag);
        if (block.type != 0) values.skip_reals(old_ ? block.dimension % 3 : block.dimension);
      }
    });
  }

  void read_elements(MshReader values, bool has_entities) {
    for_each_block(values, "elements", [&](const Block& block) {
      const ElementType& type = mesh_.type(block.type);
      const int dim = dimension(type.shape);
      const bool known = indices_.contains({dim, block.tag});
      const int index = entity(dim, block.tag);
      MshEntity& own = mesh_.entities[index];
      own.ghost = ghosts_.contains(block.tag) && own.partitions.empty();
      if (has_entities && !known && !own.ghost)
        values.fail(fmt::format("has elements of {} {}, which is not among its entities", entity_kind(dim),
                                block.tag));
      const auto [owner_dim, owner] = owner_of(dim, block.tag);
      for (std::uint64_t n = 0; n < block.count; ++n) {
        const std::uint64_t tag = values.tag();
        mesh_.add_element(values, tag, type, index, owner_dim == dim ? owner : block.tag);
      }
    });
  }

  /// A whole mesh may lack a partition that came out empty, or whose cells are in no group. One part of a
  /// mesh names its neighbours at its interfaces, if it has any.
  void check_partitions(int dim) const {
    const bool by_groups = std::none_of(
        mesh_.entities.begin(), mesh_.entities.end(),
        [&](const MshEntity& e) { return e.dimension == dim && e.has_elements && e.groups.empty(); });
    std::set<int> named;
    std::set<int> settled;
    for (const MshEntity& e : mesh_.entities) {
      named.insert(e.partitions.begin(), e.partitions.end());
      if (e.dimension != dim || e.partitions.empty()) continue;
      if (!e.has_elements && !(by_groups && e.groups.empty()))
        refuse_as_part(file_.source(), e.partitions[0]);
      settled.insert(e.partitions[0]);
    }
    if (settled.size() == 1 || file_.named("PartitionedEntities").size() > 1)
      for (std::uint64_t p = 1; p <= std::min<std::uint64_t>(partition_count_, settled.size() + 1); ++p)
        named.insert(static_cast<int>(p));
    for (const int partition : named)
      if (!settled.contains(partition)) refuse_as_part(file_.source(), partition);
  }

  const MshSections& file_;
  bool old_;  ///< version 4.0
  /// Whether cells are ordered by their lowest group, as in version 2, and not by their entity's tag.
  bool by_group_;
  MshBuilder mesh_;
  std::map<std::pair<int, int>, int> indices_;                  ///< of the entities, by dimension and tag
  std::map<std::pair<int, int>, std::pair<int, int>> parents_;  ///< of the partitioned entities
  std::set<int> ghosts_;  ///< the tags of the entities that hold ghost cells
  std::uint64_t partition_count_ = 0;
};

}  // namespace

MeshModel read_version_4(const MshSections& file) { return Reader(file).read(); }

}  // namespace subcell
