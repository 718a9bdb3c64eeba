#include "mesh/groups.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <functional>

#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A name as it can be typed in an option.
std::string plain(std::string name) {
  for (char& c : name) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    const bool kept = (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || static_cast<unsigned char>(c) > 127;
    if (!kept) c = '_';
  }
  return name;
}

std::string list(const std::vector<BoundaryGroup>& groups) {
  std::vector<std::string> items;
  items.reserve(groups.size());
  for (const BoundaryGroup& group : groups)
    items.push_back(group.name.empty() ? label(group)
                                       : fmt::format("\"{}\" (tag {})", group.name, group.tag));
  return fmt::format("{}", fmt::join(items, ", "));
}

}  // namespace

int find_group(const Mesh& mesh, const std::string& name_or_tag) {
  const std::array<std::function<bool(const BoundaryGroup&)>, 3> tests{
      [&](const BoundaryGroup& group) { return group.name == name_or_tag; },
      [&](const BoundaryGroup& group) { return std::to_string(group.tag) == name_or_tag; },
      [&](const BoundaryGroup& group) { return plain(group.name) == plain(name_or_tag); }};
  for (const auto& test : tests) {
    std::vector<BoundaryGroup> matches;
    int index = 0;
    for (int g = 0; g < std::ssize(mesh.groups) && !name_or_tag.empty(); ++g) {
      if (!test(mesh.groups[g])) continue;
      matches.push_back(mesh.groups[g]);
      index = g;
    }
    if (matches.size() == 1) return index;
    if (matches.size() > 1)
      throw InputError(fmt::format("{}: the boundary group \"{}\" could be any of {}. Give its tag",
                                   mesh.source, name_or_tag, list(matches)));
  }
  const std::string known = mesh.groups.empty() ? "It has none" : "Its groups are " + list(mesh.groups);
  throw InputError(fmt::format("{} has no boundary group \"{}\". {}", mesh.source, name_or_tag, known));
}

std::string label(const BoundaryGroup& group) {
  return group.name.empty() ? std::to_string(group.tag) : group.name;
}

}  // namespace subcell
