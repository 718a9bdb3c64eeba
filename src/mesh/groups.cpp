#include "mesh/groups.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <functional>
#include <optional>

#include "mesh/indices.hpp"
#include "mesh/poly/volumes.hpp"
#include "mesh/topology.hpp"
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

std::string list(const std::vector<PhysicalGroup>& groups) {
  std::vector<std::string> items;
  items.reserve(groups.size());
  for (const PhysicalGroup& group : groups)
    items.push_back(group.name.empty() ? label(group)
                                       : fmt::format("\"{}\" (tag {})", group.name, group.tag));
  return fmt::format("{}", fmt::join(items, ", "));
}

int find(const Mesh& mesh, const std::vector<PhysicalGroup>& groups, const char* kind,
         const std::string& name_or_tag) {
  const std::array<std::function<bool(const PhysicalGroup&)>, 3> tests{
      [&](const PhysicalGroup& group) { return group.name == name_or_tag; },
      [&](const PhysicalGroup& group) { return std::to_string(group.tag) == name_or_tag; },
      [&](const PhysicalGroup& group) { return plain(group.name) == plain(name_or_tag); }};
  for (const auto& test : tests) {
    std::vector<PhysicalGroup> matches;
    int index = 0;
    for (int g = 0; g < std::ssize(groups) && !name_or_tag.empty(); ++g) {
      if (!test(groups[g])) continue;
      matches.push_back(groups[g]);
      index = g;
    }
    if (matches.size() == 1) return index;
    if (matches.size() > 1)
      throw InputError(fmt::format("{}: the {} \"{}\" could be any of {}. Give its tag", mesh.source, kind,
                                   name_or_tag, list(matches)));
  }
  const std::string known = groups.empty() ? "It has none" : "Its groups are " + list(groups);
  throw InputError(fmt::format("{} has no {} \"{}\". {}", mesh.source, kind, name_or_tag, known));
}

/// Assigns the claims to memberships. `place_in(membership)` is a point of one on this rank, if it has any.
template <class PlaceIn>
std::vector<int> settle(const Mesh& mesh, const std::vector<Claim>& claims, bool cells, PlaceIn place_in) {
  const std::vector<std::vector<int>>& memberships = cells ? mesh.region_memberships : mesh.memberships;
  const auto name = [&](int c) { return claims[c].option + "_" + claims[c].group; };
  std::vector<int> owners(memberships.size(), -1);
  for (int c = 0; c < std::ssize(claims); ++c) {
    const int group = cells ? find_region(mesh, claims[c].group) : find_group(mesh, claims[c].group);
    for (int k = 0; k < std::ssize(owners); ++k) {
      if (index_of(memberships[k], group) < 0) continue;
      const int rival = std::exchange(owners[k], c);
      if (rival < 0) continue;
      collectively(mesh.comm, [&] {
        if (const std::optional<Point> place = place_in(k))
          throw InputError(fmt::format("{} and {} give data on the same {}, as at {}: keep one", name(rival),
                                       name(c), cells ? "cells" : "faces", describe(*place, mesh.dimension)));
      });
    }
  }
  return owners;
}

}  // namespace

int find_group(const Mesh& mesh, const std::string& name_or_tag) {
  return find(mesh, mesh.groups, "boundary group", name_or_tag);
}

int find_region(const Mesh& mesh, const std::string& name_or_tag) {
  return find(mesh, mesh.regions, "region", name_or_tag);
}

std::optional<Point> face_with(const Mesh& mesh, int membership) {
  for (const BoundaryFace& face : mesh.boundary)
    if (face.membership == membership) return face_centre(mesh.blocks[face.block], face.cell, face.face);
  for (int f = mesh.volumes ? mesh.volumes->inner_faces() : 0; mesh.volumes && f < mesh.volumes->faces(); ++f)
    if (mesh.volumes->seam_of(f) == nullptr && mesh.volumes->side_of(f).membership == membership)
      return mesh.volumes->face_centres[f];
  return std::nullopt;
}

std::vector<int> claims_on_faces(const Mesh& mesh, const std::vector<Claim>& claims) {
  return settle(mesh, claims, false, [&](int membership) { return face_with(mesh, membership); });
}

std::vector<int> claims_on_cells(const Mesh& mesh, const std::vector<Claim>& claims) {
  return settle(mesh, claims, true, [&](int membership) -> std::optional<Point> {
    for (const CellBlock& block : mesh.blocks)
      if (const int cell = index_of(block.memberships, membership); cell >= 0)
        return cell_centre(block, cell);
    if (const int cell = mesh.volumes ? index_of(mesh.volumes->memberships, membership) : -1; cell >= 0)
      return mesh.volumes->centres[cell];
    return std::nullopt;
  });
}

std::string label(const PhysicalGroup& group) {
  return group.name.empty() ? std::to_string(group.tag) : group.name;
}

}  // namespace subcell
