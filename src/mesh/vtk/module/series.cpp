#include "mesh/vtk/module/series.hpp"

#include <fmt/format.h>
#include <vtkNew.h>
#include <vtkXMLDataElement.h>
#include <vtkXMLDataParser.h>

#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>
#include <set>

#include "mesh/vtk/formats.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

Series read_collection(const fs::path& path) {
  vtkNew<vtkXMLDataParser> parser;
  parser->SetFileName(path.c_str());
  std::ifstream stream(path, std::ios::binary);
  parser->SetStream(&stream);
  vtkXMLDataElement* list =
      parser->Parse() != 0 ? parser->GetRootElement()->FindNestedElementWithName("Collection") : nullptr;
  if (list == nullptr)
    throw std::runtime_error("it is damaged, or not a collection of VTK files. Export it again");
  Series series;
  for (int k = 0; k < list->GetNumberOfNestedElements(); ++k) {
    vtkXMLDataElement* entry = list->GetNestedElement(k);
    const auto text = [&](const char* key) {
      return std::string(entry->GetAttribute(key) != nullptr ? entry->GetAttribute(key) : "");
    };
    double time = 0;
    if (!text("timestep").empty() &&
        (entry->GetScalarAttribute("timestep", time) == 0 || !std::isfinite(time)))
      throw std::runtime_error(fmt::format("its time \"{}\" is not a number", text("timestep")));
    if (!text("file").empty()) series[time].push_back({path.parent_path() / text("file"), text("name")});
  }
  return series;
}

Series read_series(const fs::path& path) {
  Series series;
  try {
    const auto json = nlohmann::json::parse(std::ifstream(path));
    for (const auto& entry : json.at("files")) {
      const auto name = entry.at("name").get<std::string>();
      // foamToVTK -legacy gives only what comes between the case's name and the extension.
      const fs::path mended =
          path.parent_path() / (path.stem().stem().string() + name + path.stem().extension().string());
      series[entry.at("time").get<double>()] = {
          {fs::exists(mended) ? mended : path.parent_path() / name, ""}};
    }
  } catch (const nlohmann::json::exception&) {
    throw std::runtime_error(
        "it is damaged: it is not JSON with a \"name\" and a \"time\" for each of its \"files\"");
  }
  return series;
}

std::set<fs::path> entries_of(const fs::path& folder) {
  std::error_code ignored;
  return {fs::directory_iterator(folder, ignored), fs::directory_iterator()};
}

}  // namespace

Series list_frames(const fs::path& path) {
  const VtkFormat format = vtk_format(path);
  if (format != VtkFormat::collection && format != VtkFormat::series) return {{0.0, {{path, ""}}}};
  Series series = format == VtkFormat::series ? read_series(path) : read_collection(path);
  if (series.empty()) throw std::runtime_error("it lists no files");
  for (const auto& [time, files] : series) {
    for (const NamedFile& file : files) {
      const VtkFormat own = vtk_format(file.path);
      const bool there = fs::is_regular_file(file.path);
      if (!there || (own != VtkFormat::xml && own != VtkFormat::legacy))
        throw std::runtime_error(fmt::format("its file for time {:g}, {}, is {}", time, file.path.string(),
                                             there ? "not one of VTK's" : "missing"));
    }
  }
  return series;
}

std::vector<NamedFile> patches_beside(const fs::path& volume) {
  const fs::path folder = volume.parent_path();
  const std::string name = volume.filename().string();
  std::vector<NamedFile> patches;
  if (name == "internal.vtu" || name == "mesh-complete.mesh.vtu")
    for (const fs::path& file : entries_of(folder / (name == "internal.vtu" ? "boundary" : "mesh-surfaces")))
      if (file.extension() == ".vtp") patches.push_back({file, file.stem().string()});
  if (vtk_format(volume) != VtkFormat::legacy || name.find('_') == std::string::npos) return patches;
  for (const fs::path& other : entries_of(folder)) {
    const std::string patch = other.filename().string();
    std::error_code ignored;
    const fs::path file = other / (patch + name.substr(name.rfind('_')));
    if (patch != "allPatches" && fs::is_regular_file(file, ignored)) patches.push_back({file, patch});
  }
  return patches;
}

}  // namespace subcell
