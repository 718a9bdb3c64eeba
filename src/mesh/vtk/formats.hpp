#pragma once

#include <algorithm>
#include <filesystem>
#include <string>

namespace subcell {

enum class VtkFormat { none, xml, legacy, collection, series, exodus };

/// By the name alone.
inline VtkFormat vtk_format(const std::filesystem::path& path) {
  std::string extension = path.extension().string();
  for (char& c : extension)
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  const auto is = [&](std::initializer_list<const char*> all) {
    return std::find(all.begin(), all.end(), extension) != all.end();
  };
  if (is({".vtu", ".pvtu", ".vtm", ".vtp", ".vts", ".pvts", ".vtr", ".pvtr", ".vti", ".pvti"}))
    return VtkFormat::xml;
  if (is({".e", ".exo", ".ex2", ".exii", ".exoii", ".g", ".gen"})) return VtkFormat::exodus;
  return is({".vtk"})      ? VtkFormat::legacy
         : is({".pvd"})    ? VtkFormat::collection
         : is({".series"}) ? VtkFormat::series
                           : VtkFormat::none;
}

}  // namespace subcell
