#include "mesh/vtk/module/pipeline.hpp"

#include <fmt/format.h>
#include <vtkInformation.h>
#include <vtkLogger.h>
#include <vtkMultiBlockDataSet.h>
#include <vtkPartitionedDataSet.h>
#include <vtkStreamingDemandDrivenPipeline.h>

#include <regex>

namespace subcell {

Complaints::Complaints() {
  vtkLogger::SetStderrVerbosity(vtkLogger::VERBOSITY_OFF);
  vtkOutputWindow::SetInstance(window_);
}

void Complaints::check(const std::string& subject, bool warnings_count) const {
  const std::string text = window_->GetOutput();
  const std::size_t start = warnings_count ? text.find_first_not_of('\n') : text.find("ERROR: ");
  if (start == std::string::npos) return;
  // The first line names VTK's own source, and the second begins with an object and its address.
  std::string cause = text.substr(std::min(text.find('\n', start), text.size() - 1) + 1, 300);
  cause =
      std::regex_replace(cause.substr(0, cause.find('\n')), std::regex(R"(^vtk\w+ \(\w+\): |[.! ]+$)"), "");
  throw BadFile(fmt::format("{} is damaged, or cut short. VTK reports: {}. Export it again", subject,
                            printable(cause)));
}

void collect(vtkDataObject* object, const std::string& name, std::vector<DataSet>& sets) {
  if (auto* data = vtkDataSet::SafeDownCast(object))
    sets.push_back({data, {name}, {}, {}, data->GetExtentType() == VTK_3D_EXTENT});
  if (auto* pieces = vtkPartitionedDataSet::SafeDownCast(object))
    for (unsigned k = 0; k < pieces->GetNumberOfPartitions(); ++k)
      collect(pieces->GetPartition(k), name, sets);
  auto* blocks = vtkMultiBlockDataSet::SafeDownCast(object);
  for (unsigned k = 0; blocks != nullptr && k < blocks->GetNumberOfBlocks(); ++k) {
    const char* own =
        blocks->HasMetaData(k) != 0 ? blocks->GetMetaData(k)->Get(vtkCompositeDataSet::NAME()) : nullptr;
    collect(blocks->GetBlock(k), own != nullptr ? trimmed(own) : name, sets);
  }
}

std::vector<double> times_of(vtkAlgorithm* reader) {
  vtkInformation* information = reader->GetOutputInformation(0);
  auto* key = vtkStreamingDemandDrivenPipeline::TIME_STEPS();
  if (information->Has(key) == 0 || information->Length(key) == 0) return {0};
  return {information->Get(key), information->Get(key) + information->Length(key)};
}

}  // namespace subcell
