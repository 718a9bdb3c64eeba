#pragma once

#include <vtkDataSet.h>
#include <vtkSmartPointer.h>

#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "mesh/vtk/module.hpp"

namespace subcell {

/// What is wrong with a file, without its name.
using BadFile = std::runtime_error;

struct DataSet {
  vtkSmartPointer<vtkDataSet> data;
  VtkPart part;
};

/// A file of any of the formats, with its frames.
class Source {
 public:
  virtual ~Source() = default;
  /// With at least that field, if the frame has it.
  virtual std::vector<DataSet> read(int frame, const std::string& field) = 0;

  /// Its names are left empty if every field is always read.
  FileContents contents;
  std::vector<std::string> warnings;
  bool in_pieces = false;
};

std::unique_ptr<Source> open_source(const std::string& path);

}  // namespace subcell
