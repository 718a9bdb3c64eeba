#include "mesh/vtk/module/readers.hpp"

#include <fmt/format.h>
#include <vtkCell.h>
#include <vtkCellData.h>
#include <vtkDataArray.h>
#include <vtkExodusIIReader.h>
#include <vtkGenericDataObjectReader.h>
#include <vtkInformation.h>
#include <vtkLogger.h>
#include <vtkMultiBlockDataSet.h>
#include <vtkNew.h>
#include <vtkPartitionedDataSet.h>
#include <vtkStreamingDemandDrivenPipeline.h>
#include <vtkStringOutputWindow.h>
#include <vtkXMLGenericDataObjectReader.h>

#include <fstream>
#include <regex>

#include "mesh/vtk/formats.hpp"
#include "mesh/vtk/module/netcdf_size.hpp"
#include "mesh/vtk/module/series.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// VTK's readers report a fault in a message, and go on with what they have. This collects those.
class Complaints {
 public:
  Complaints() {
    vtkLogger::SetStderrVerbosity(vtkLogger::VERBOSITY_OFF);
    vtkOutputWindow::SetInstance(window_);
  }

  /// Throws if there has been an error, or a warning where those count. `subject` is what was read.
  void check(const std::string& subject, bool warnings_count = true) const {
    const std::string text = window_->GetOutput();
    const std::size_t start = warnings_count ? text.find_first_not_of('\n') : text.find("ERROR: ");
    if (start == std::string::npos) return;
    // The first line names VTK's own source, and the second begins with an object and its address.
    std::string cause = text.substr(std::min(text.find('\n', start), text.size() - 1) + 1, 300);
    cause =
        std::regex_replace(cause.substr(0, cause.find('\n')), std::regex(R"(^vtk\w+ \(\w+\): |[.! ]+$)"), "");
    std::replace_if(
        cause.begin(), cause.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
    throw BadFile(
        fmt::format("{} is damaged, or cut short. VTK reports: {}. Export it again", subject, cause));
  }

 private:
  vtkNew<vtkStringOutputWindow> window_;
};

/// A set without a name takes that of the block that holds it.
void collect(vtkDataObject* object, const std::string& name, std::vector<DataSet>& sets) {
  if (auto* data = vtkDataSet::SafeDownCast(object)) sets.push_back({data, {name}});
  if (auto* pieces = vtkPartitionedDataSet::SafeDownCast(object))
    for (unsigned k = 0; k < pieces->GetNumberOfPartitions(); ++k)
      collect(pieces->GetPartition(k), name, sets);
  auto* blocks = vtkMultiBlockDataSet::SafeDownCast(object);
  for (unsigned k = 0; blocks != nullptr && k < blocks->GetNumberOfBlocks(); ++k) {
    const char* own =
        blocks->HasMetaData(k) != 0 ? blocks->GetMetaData(k)->Get(vtkCompositeDataSet::NAME()) : nullptr;
    collect(blocks->GetBlock(k), own != nullptr ? own : name, sets);
  }
}

std::vector<double> times_of(vtkAlgorithm* reader) {
  vtkInformation* information = reader->GetOutputInformation(0);
  auto* key = vtkStreamingDemandDrivenPipeline::TIME_STEPS();
  if (information->Has(key) == 0) return {0};
  return {information->Get(key), information->Get(key) + information->Length(key)};
}

/// VTK's own files, one by one or as a series.
class VtkFiles : public Source {
 public:
  explicit VtkFiles(const fs::path& path) : path_(path) {
    for (auto& [time, files] : list_frames(path)) {
      contents.times.push_back(time);
      if (files.size() == 1)
        for (const NamedFile& patch : patches_beside(files[0].path)) files.push_back(patch);
      frames_.push_back(files);
    }
  }

  std::vector<DataSet> read(int frame, const std::string&) override {
    if (frame == present_) return sets_;
    present_ = -1;
    sets_.clear();
    for (const NamedFile& file : frames_.at(frame)) add(file);
    present_ = frame;
    return sets_;
  }

 private:
  void add(const NamedFile& file) {
    const Complaints complaints;
    vtkSmartPointer<vtkAlgorithm> reader;
    if (vtk_format(file.path) == VtkFormat::legacy) {
      vtkNew<vtkGenericDataObjectReader> legacy;
      legacy->SetFileName(file.path.c_str());
      legacy->ReadAllScalarsOn();
      legacy->ReadAllVectorsOn();
      legacy->ReadAllFieldsOn();
      reader = legacy.Get();
    } else {
      vtkNew<vtkXMLGenericDataObjectReader> xml;
      xml->SetFileName(file.path.c_str());
      reader = xml.Get();
      in_pieces = in_pieces || count_pieces(file.path) > 1;
    }
    reader->Update();
    complaints.check(file.path == path_
                         ? "it"
                         : "its file " + file.path.lexically_proximate(path_.parent_path()).string());
    collect(reader->GetOutputDataObject(0), file.name, sets_);
  }

  /// VTK appends the pieces of a file without a word.
  static int count_pieces(const fs::path& path) {
    std::ifstream stream(path, std::ios::binary);
    int count = 0;
    for (std::string tag; count < 2 && std::getline(stream, tag, '<') && !tag.starts_with("AppendedData");)
      count += tag.starts_with("Piece") ? 1 : 0;
    return count;
  }

  fs::path path_;
  std::vector<std::vector<NamedFile>> frames_;
  int present_ = -1;
  std::vector<DataSet> sets_;
};

class Exodus : public Source {
 public:
  explicit Exodus(const fs::path& path) {
    const Complaints complaints;
    if (reader_->CanReadFile(path.c_str()) == 0 || fs::file_size(path) < promised_size(path))
      throw BadFile("it is damaged, or cut short, or not an Exodus file. Export it again");
    reader_->SetFileName(path.c_str());
    reader_->ApplyDisplacementsOff();
    reader_->GenerateObjectIdCellArrayOff();
    reader_->UpdateInformation();
    for (const int kind : {Reader::ELEM_BLOCK, Reader::SIDE_SET})
      for (int k = 0; k < reader_->GetNumberOfObjects(kind); ++k) reader_->SetObjectStatus(kind, k, 1);
    reader_->SetAllArrayStatus(Reader::NODAL, 1);
    reader_->SetAllArrayStatus(Reader::ELEM_BLOCK, 1);
    complaints.check("it", false);
    contents.times = times_of(reader_);
  }

  std::vector<DataSet> read(int frame, const std::string&) override {
    const Complaints complaints;
    reader_->UpdateTimeStep(contents.times.at(frame));
    complaints.check("it", false);
    std::vector<DataSet> sets;
    collect(reader_->GetOutput(), "", sets);
    for (DataSet& set : sets) {
      const std::string name = set.part.name;
      for (const int kind : {Reader::ELEM_BLOCK, Reader::SIDE_SET}) {
        const bool sides =
            set.data->GetNumberOfCells() > 0 &&
            set.data->GetCell(0)->GetCellDimension() < sets[0].data->GetCell(0)->GetCellDimension();
        for (int k = 0; sides == (kind == Reader::SIDE_SET) && k < reader_->GetNumberOfObjects(kind); ++k)
          if (name == reader_->GetObjectName(kind, k))
            set.part = {name.starts_with("Unnamed ") ? "" : name, reader_->GetObjectId(kind, k)};
      }
    }
    return sets;
  }

 private:
  using Reader = vtkExodusIIReader;
  vtkNew<Reader> reader_;
};

}  // namespace

// An absolute path is one that netCDF cannot take for an address.
std::unique_ptr<Source> open_source(const std::string& path) {
  const fs::path whole = fs::absolute(path);
  if (vtk_format(whole) == VtkFormat::exodus) return std::make_unique<Exodus>(whole);
  return std::make_unique<VtkFiles>(whole);
}

}  // namespace subcell
