#pragma once

#include <vtkAlgorithm.h>
#include <vtkNew.h>
#include <vtkStringOutputWindow.h>

#include "mesh/vtk/module/readers.hpp"

// For the formats that VTK's own readers take.

namespace subcell {

/// VTK's readers report a fault in a message, and go on with what they have. This collects those.
class Complaints {
 public:
  Complaints();

  /// Throws if there has been an error, or a warning where those count. `subject` is what was read.
  void check(const std::string& subject, bool warnings_count = true) const;

 private:
  vtkNew<vtkStringOutputWindow> window_;
};

/// Appends the data sets of a reader's output. One without a name takes that of the block that holds it.
void collect(vtkDataObject* object, const std::string& name, std::vector<DataSet>& sets);

std::vector<double> times_of(vtkAlgorithm* reader);

}  // namespace subcell
