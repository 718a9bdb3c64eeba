#pragma once

#include <vtkDataSet.h>
#include <vtkSmartPointer.h>

#include <filesystem>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "mesh/vtk/module.hpp"

namespace subcell {

/// What is wrong with a file, without its name.
using BadFile = std::runtime_error;

/// For a format whose library was not found when this module was built.
BadFile not_built(const std::string& format, const std::string& library);

/// A file's text up to any zero byte, without blanks at its ends.
std::string trimmed(const std::string& text);
/// The start of a file's text, safe to show in a message.
std::string printable(std::string text);

/// A number of a file as a tag, or -1.
inline int tag_of(double value) { return value >= 0 ? static_cast<int>(std::min(value, 1e9)) : -1; }

struct DataSet {
  vtkSmartPointer<vtkDataSet> data;
  VtkPart part;  ///< of all its cells, unless it has the next two
  std::vector<VtkPart> parts{};
  std::vector<int> part_of{};  ///< each cell's entry of `parts`
  bool structured = false;
};

/// A file of any of the formats, with its frames.
class Source {
 public:
  virtual ~Source() = default;
  /// With at least that field, if the frame has it.
  virtual std::vector<DataSet> read(int frame, const std::string& field) = 0;

  /// Its names are left empty if every field is always read.
  FileContents contents;
  bool in_pieces = false;
};

std::unique_ptr<Source> open_source(const std::string& path);
std::unique_ptr<Source> open_exodus(const std::filesystem::path& path);
std::unique_ptr<Source> open_cgns(const std::filesystem::path& path);
std::unique_ptr<Source> open_ensight(const std::filesystem::path& path);
std::unique_ptr<Source> open_xdmf(const std::filesystem::path& path);
std::unique_ptr<Source> open_vtkhdf(const std::filesystem::path& path);

/// A number that changes with a data set's points, in single precision, and with its number of cells.
std::uint64_t fingerprint(vtkDataSet* data);

}  // namespace subcell
