#pragma once

#include <string>
#include <utility>
#include <vector>

namespace subcell {

/// What is asked of the Gmsh SDK.
struct GmshJob {
  std::string script;      ///< the script to run and mesh, or empty
  std::string msh;         ///< where its mesh is saved, if it has one
  std::string name;        ///< the user's file, as the script and messages know it
  std::vector<int> types;  ///< the curved elements whose shape functions are wanted, if there is no script

  void fields(auto& archive) { archive(script, msh, name, types); }
};

struct GmshReply {
  std::string failure;  ///< the cause of a failure, or empty
  std::vector<std::string> warnings;
  std::vector<std::pair<int, std::vector<double>>> bases;  ///< types, each with its ModelElements::basis

  void fields(auto& archive) { archive(failure, warnings, bases); }
};

}  // namespace subcell
