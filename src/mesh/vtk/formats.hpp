#pragma once

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <string>

namespace subcell {

enum class VtkFormat { none, xml, legacy, collection, series, exodus, xdmf, vtkhdf, ensight, cgns };

/// By the name, unless the file begins as one of Gmsh.
inline VtkFormat vtk_format(const std::filesystem::path& path) {
  std::string extension = path.extension().string();
  for (char& c : extension)
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  const auto is = [&](std::initializer_list<const char*> all) {
    return std::find(all.begin(), all.end(), extension) != all.end();
  };
  std::error_code ignored;
  if (std::string word; std::filesystem::is_regular_file(path, ignored) &&
                        std::ifstream(path) >> std::setw(16) >> word && word.ends_with("$MeshFormat"))
    return VtkFormat::none;
  if (is({".vtu", ".pvtu", ".vtm", ".vtp", ".vts", ".pvts", ".vtr", ".pvtr", ".vti", ".pvti"}))
    return VtkFormat::xml;
  if (is({".e", ".exo", ".ex2", ".exii", ".exoii", ".g", ".gen"}) || extension.starts_with(".e-s"))
    return VtkFormat::exodus;
  // A rank's piece is named as a.e.4.0.
  if (extension.size() > 1 && extension.find_first_not_of(".0123456789") == std::string::npos &&
      path.stem().has_extension() && vtk_format(path.stem().stem()) == VtkFormat::exodus)
    return VtkFormat::exodus;
  if (is({".xdmf", ".xmf", ".xdmf3", ".xmf3"})) return VtkFormat::xdmf;
  if (is({".vtkhdf", ".hdf"})) return VtkFormat::vtkhdf;
  if (is({".case", ".encas"})) return VtkFormat::ensight;
  if (is({".cgns"})) return VtkFormat::cgns;
  return is({".vtk"})      ? VtkFormat::legacy
         : is({".pvd"})    ? VtkFormat::collection
         : is({".series"}) ? VtkFormat::series
                           : VtkFormat::none;
}

}  // namespace subcell
