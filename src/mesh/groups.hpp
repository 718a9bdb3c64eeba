#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"

namespace subcell {

/// The index in `mesh.groups` of the boundary group with this name, or else with this tag. Case is ignored
/// where that leaves no doubt, as PETSc ignores it in options, and `_` may stand for any character of a name
/// that is not a letter or a digit. Throws an InputError that lists the groups if there is none.
int find_group(const Mesh& mesh, const std::string& name_or_tag);

/// The index in `mesh.regions` of a region, by the same rules.
int find_region(const Mesh& mesh, const std::string& name_or_tag);

/// The centre of one of this rank's boundary faces that has this entry of Mesh::memberships, if there is any.
std::optional<Point> face_with(const Mesh& mesh, int membership);

/// Data that an option gives on one group.
struct Claim {
  std::string option;  ///< without the group, as "-inflow"
  std::string group;
};

/// For each of Mesh::memberships, or of Mesh::region_memberships: the index of the claim that covers it, or
/// -1. Throws an InputError with the position if two do. Collective.
std::vector<int> claims_on_faces(const Mesh& mesh, const std::vector<Claim>& claims);
std::vector<int> claims_on_cells(const Mesh& mesh, const std::vector<Claim>& claims);

/// For each membership of the cells, the name of its region among `data` and what is given there, or else an
/// empty name and `elsewhere`. Collective.
template <class T>
std::vector<std::pair<std::string, const T*>> by_region(const Mesh& mesh, const std::string& option,
                                                        const T& elsewhere,
                                                        const std::map<std::string, T>& data) {
  std::vector<Claim> claims;
  claims.reserve(data.size());
  for (const auto& entry : data) claims.push_back({option, entry.first});
  std::vector<std::pair<std::string, const T*>> chosen;
  for (const int k : claims_on_cells(mesh, claims))
    chosen.emplace_back(k < 0 ? "" : claims[k].group, k < 0 ? &elsewhere : &data.at(claims[k].group));
  return chosen;
}

/// A group's name, or its tag if it has none.
std::string label(const PhysicalGroup& group);

}  // namespace subcell
