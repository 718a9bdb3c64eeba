#pragma once

#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "mesh/file/field_reader.hpp"

namespace subcell {

/// Which folders of a case hold the mesh and the fields that a run uses.
struct FoamLayout {
  struct Region {
    std::string name;           ///< "" for the default region
    std::string faces, points;  ///< the folders that have its polyMesh: "constant", or times

    void fields(auto& archive) { archive(name, faces, points); }
  };

  std::string root;
  int processors = 0;  ///< or 0 if the case is read whole
  std::vector<Region> regions;
  FileContents contents;
  std::vector<std::string> frames;  ///< the folder of each of `contents.times`
  /// For each of `contents.names` and each frame, the folder to read: the frame's own if that has the field,
  /// or else the last before it that has, or else the first.
  std::vector<std::vector<std::string>> sources;
  std::vector<std::string> notes;

  /// A part is one region in one processor's folder.
  int parts() const { return std::max(processors, 1) * static_cast<int>(regions.size()); }
  int processor_of(int part) const { return part / static_cast<int>(regions.size()); }
  int region_of(int part) const { return part % static_cast<int>(regions.size()); }
  /// The folder that holds a part's times.
  std::filesystem::path base(int part) const;
  /// A part's folder for a time, or for "constant".
  std::filesystem::path folder(int part, const std::string& time) const {
    return base(part) / time / regions[region_of(part)].name;
  }

  void fields(auto& archive) { archive(root, processors, regions, contents, frames, sources, notes); }
};

/// The entry `note` in the header of a field that Subcell wrote.
inline constexpr const char* foam_signature = "written by Subcell";

/// Chooses the regions, and the whole or the decomposed results, that have the latest `velocity_field`. That
/// may be empty. Throws an InputError. This does not communicate.
FoamLayout survey_case(const std::string& path, const std::string& velocity_field);

/// What a file's header says of it. It has no components unless it is a field that can be read.
struct FieldHeader {
  FieldName field;
  bool ours = false;      ///< whether Subcell wrote it
  bool has_mass = false;  ///< whether the dimensions that follow the header have a power of the kilogram
};

FieldHeader header_of(const std::filesystem::path& path);

/// The names in a folder, without ".gz". One that cannot be listed has none.
std::set<std::string> names_in(const std::filesystem::path& folder);

/// The folders in `folder` whose names are times, in their order.
std::vector<std::pair<double, std::string>> time_folders(const std::filesystem::path& folder);

}  // namespace subcell
