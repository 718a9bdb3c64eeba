#pragma once

#include <string>
#include <vector>

#include "mesh/gmsh/model.hpp"

namespace subcell {

/// A vector $NodeData field, at the last of its time steps.
struct NodeField {
  std::vector<std::uint64_t> node_tags;
  std::vector<Point> values;
  int components = 0;
  int step = 0;
  bool other_steps = false;
};

/// A .msh file, checked and taken apart before the SDK sees it. The SDK would run a file without a header as
/// a script, accept one that is cut short, and drop the periodicity of curves whose elements were not saved.
struct MshFile {
  GmshInput input = GmshInput::msh4;
  std::string for_sdk;  ///< a plain .msh file with only the entities, nodes and elements
  std::vector<GmshName> names;
  std::vector<GmshLink> links;
  std::uint64_t partitions = 0;  ///< that the whole mesh has, in version 4
  NodeField velocity;
};

/// `velocity_field` names the field to read, or is empty. `source` names the file in messages.
MshFile scan_msh(std::string bytes, const std::string& source, const std::string& velocity_field);

}  // namespace subcell
