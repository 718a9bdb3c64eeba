#pragma once

#include <filesystem>
#include <string>

#include "mesh/gmsh/model.hpp"

namespace subcell {

/// A new private folder, removed with all in it when this ends.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  /// Writes a file in the folder, and returns its path.
  std::string write(const std::string& name, const std::string& bytes) const;

 private:
  std::filesystem::path path_;
};

/// Has the Gmsh SDK read a mesh, or run a script and mesh the result. It works in a child process, so that
/// its crashes, its calls of exit, its locale and its memory do not touch this one. `source` is for messages.
GmshModel run_gmsh(const std::string& path, GmshInput input, const std::string& source);

}  // namespace subcell
