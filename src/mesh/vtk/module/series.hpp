#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace subcell {

struct NamedFile {
  std::filesystem::path path;
  std::string name;  ///< of the part of the mesh that it holds; may be empty
};

/// The files of each time.
using Series = std::map<double, std::vector<NamedFile>>;

/// A .pvd or a .series, all of whose files must be there; or else the one file, at time 0.
Series list_frames(const std::filesystem::path& path);

/// The files of a volume's boundary, where foamToVTK and SimVascular leave them.
std::vector<NamedFile> patches_beside(const std::filesystem::path& volume);

}  // namespace subcell
