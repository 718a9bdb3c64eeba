#pragma once

#include <cstdint>
#include <optional>

#include "mesh/vtk/module/grid.hpp"

namespace subcell {

/// An array with its shape.
struct Array {
  Numbers values;
  std::vector<std::size_t> shape;
  bool integers = false;
};

/// An HDF5 file that is open for reading. Its objects are named by their paths.
class HdfFile {
 public:
  /// `subject` is the file in messages.
  HdfFile(const std::filesystem::path& path, std::string subject);
  HdfFile(const HdfFile&) = delete;
  HdfFile& operator=(const HdfFile&) = delete;
  ~HdfFile();

  bool has(const std::string& object) const;
  /// The names in a group; none if it is not there.
  std::vector<std::string> members(const std::string& group) const;
  /// A data set, or `count` of its rows.
  Array read(const std::string& name, std::size_t first = 0, std::optional<std::size_t> count = {}) const;
  /// An attribute, or nothing.
  Numbers numbers(const std::string& object, const char* attribute) const;
  std::string text(const std::string& object, const char* attribute) const;

 private:
  std::int64_t file_;
  std::string subject_;
};

}  // namespace subcell
