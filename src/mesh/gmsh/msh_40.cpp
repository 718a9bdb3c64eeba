#include "mesh/gmsh/msh_40.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

namespace subcell {
namespace {

/// The physical tags of each entity, by its dimension and its own tag.
using Groups = std::map<std::pair<int, int>, std::vector<int>>;

std::vector<int> read_tags(MshReader& values) {
  std::vector<int> tags;
  for (std::uint64_t n = values.plausible(values.size(), "tags"); n > 0; --n)
    tags.push_back(values.number<int>());
  return tags;
}

Groups read_groups(MshReader values) {
  const std::array counts{values.size(), values.size(), values.size(), values.size()};
  Groups groups;
  for (int dim = 0; dim <= 3; ++dim) {
    for (std::uint64_t n = counts[dim]; n > 0; --n) {
      const int tag = values.number<int>();
      for (int i = 0; i < 6; ++i) values.number<double>();  // its bounding box
      groups[{dim, tag}] = read_tags(values);
      if (dim > 0) read_tags(values);  // its boundary
    }
  }
  return groups;
}

/// The head of one entity's nodes or elements.
struct Block {
  int tag;
  int dimension;
  int type;  ///< of the elements; for nodes, whether they have parameters
  std::uint64_t count;

  explicit Block(MshReader& values)
      : tag(values.number<int>()),
        dimension(values.number<int>()),
        type(values.number<int>()),
        count(values.size()) {}
};

std::string nodes_section(MshReader values) {
  std::string lines;
  std::uint64_t blocks = values.size();
  values.size();
  std::uint64_t total = 0;
  for (; blocks > 0; --blocks) {
    const Block block(values);
    for (std::uint64_t n = 0; n < block.count; ++n, ++total) {
      const int tag = values.number<int>();
      const std::array x{values.number<double>(), values.number<double>(), values.number<double>()};
      for (int k = 0; block.type != 0 && block.dimension < 3 && k < block.dimension; ++k)
        values.number<double>();
      lines += fmt::format("{} {}\n", tag, fmt::join(x, " "));
    }
  }
  return fmt::format("$Nodes\n{}\n{}$EndNodes\n", total, lines);
}

int node_count_of(int type, const MshReader& values) {
  static const std::map<int, int> counts{{1, 2},  {2, 3},   {3, 4},   {4, 4},   {5, 8},   {6, 6},   {7, 5},
                                         {8, 3},  {9, 6},   {10, 9},  {11, 10}, {12, 27}, {13, 18}, {14, 14},
                                         {15, 1}, {16, 8},  {17, 20}, {18, 15}, {19, 13}, {20, 9},  {21, 10},
                                         {26, 4}, {29, 20}, {36, 16}, {39, 12}, {92, 64}};
  if (!counts.contains(type))
    values.fail(fmt::format("has elements of type {}, which need version 4.1", type));
  return counts.at(type);
}

/// A face is written once for each of its groups.
std::string elements_section(MshReader values, const Groups& groups) {
  std::string lines;
  std::uint64_t blocks = values.size();
  values.size();
  std::uint64_t total = 0;
  for (; blocks > 0; --blocks) {
    const Block block(values);
    const auto found = groups.find({block.dimension, block.tag});
    const std::vector<int> tags =
        found != groups.end() && !found->second.empty() ? found->second : std::vector{0};
    std::vector<int> nodes(node_count_of(block.type, values));
    for (std::uint64_t n = 0; n < block.count; ++n) {
      values.number<int>();
      for (int& node : nodes) node = values.number<int>();
      for (const int tag : tags)
        lines +=
            fmt::format("{} {} 2 {} {} {}\n", ++total, block.type, tag, block.tag, fmt::join(nodes, " "));
    }
  }
  return fmt::format("$Elements\n{}\n{}$EndElements\n", total, lines);
}

}  // namespace

std::string version_40_as_22(const MshSections& file) {
  const MshSection* entities = file.find("Entities");
  if (file.find("Nodes") == nullptr || file.find("PartitionedEntities") != nullptr)
    throw InputError(file.source() +
                     ": this form of version 4.0 is not read. Save the mesh whole, as version 4.1");
  return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + nodes_section(file.reader(*file.find("Nodes"))) +
         elements_section(file.reader(*file.find("Elements")),
                          entities != nullptr ? read_groups(file.reader(*entities)) : Groups());
}

}  // namespace subcell
