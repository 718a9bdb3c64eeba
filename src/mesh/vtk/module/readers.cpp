#include "mesh/vtk/module/readers.hpp"

#include <fmt/format.h>
#include <vtkCellData.h>
#include <vtkGenericDataObjectReader.h>
#include <vtkIdList.h>
#include <vtkNew.h>
#include <vtkPointData.h>
#include <vtkXMLGenericDataObjectReader.h>

#include <bit>
#include <fstream>

#include "mesh/vtk/formats.hpp"
#include "mesh/vtk/module/pipeline.hpp"
#include "mesh/vtk/module/series.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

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
    std::vector<DataSet> own;
    collect(reader->GetOutputDataObject(0), file.name, own);
    std::erase_if(own, [&](const DataSet& set) { return updates(set); });
    sets_.insert(sets_.end(), own.begin(), own.end());
  }

  /// A restart writes a time again, and a second file may hold further fields. If an earlier file of this
  /// time has the same cells, they take the fields of this one.
  bool updates(const DataSet& set) {
    const auto same = std::find_if(sets_.begin(), sets_.end(), [&](const DataSet& other) {
      return other.part.name == set.part.name && set.data->GetNumberOfCells() > 0 &&
             other.data->GetNumberOfCells() == set.data->GetNumberOfCells() &&
             fingerprint(other.data) == fingerprint(set.data) && have_same_cells(other.data, set.data);
    });
    for (const int where : {vtkDataObject::POINT, vtkDataObject::CELL})
      for (int k = 0; same != sets_.end() && k < set.data->GetAttributes(where)->GetNumberOfArrays(); ++k)
        same->data->GetAttributes(where)->AddArray(set.data->GetAttributes(where)->GetAbstractArray(k));
    return same != sets_.end();
  }

  static bool have_same_cells(vtkDataSet* a, vtkDataSet* b) {
    vtkNew<vtkIdList> own;
    vtkNew<vtkIdList> other;
    for (vtkIdType cell = 0; cell < a->GetNumberOfCells(); ++cell) {
      a->GetCellPoints(cell, own);
      b->GetCellPoints(cell, other);
      if (!std::equal(own->begin(), own->end(), other->begin(), other->end())) return false;
    }
    return true;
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

}  // namespace

BadFile not_built(const std::string& format, const std::string& library) {
  return BadFile(fmt::format(
      "this build does not read {}, because {} was not found. See docs/tasks/install.md", format, library));
}

std::string trimmed(const std::string& text) {
  std::string own = text.substr(0, text.find('\0'));
  own.erase(own.find_last_not_of(" \t\r\n") + 1);
  return own.erase(0, own.find_first_not_of(" \t\r\n"));
}

std::string printable(std::string text) {
  constexpr std::size_t longest = 200;
  text.resize(std::min(text.size(), longest));
  for (char& c : text)
    if (c < ' ' || c > '~') c = '?';
  return text;
}

std::uint64_t fingerprint(vtkDataSet* data) {
  std::uint64_t sum = data->GetNumberOfCells();
  for (vtkIdType point = 0; point < data->GetNumberOfPoints(); ++point)
    for (int k = 0; k < 3; ++k)
      sum = 31 * sum + std::bit_cast<std::uint32_t>(static_cast<float>(data->GetPoint(point)[k]));
  return sum;
}

// An absolute path is one that netCDF cannot take for an address.
std::unique_ptr<Source> open_source(const std::string& path) {
  const fs::path whole = fs::absolute(path);
  const VtkFormat format = vtk_format(whole);
  if (format == VtkFormat::exodus) return open_exodus(whole);
  if (format == VtkFormat::cgns) return open_cgns(whole);
  if (format == VtkFormat::xdmf) return open_xdmf(whole);
  if (format == VtkFormat::vtkhdf) return open_vtkhdf(whole);
  if (format == VtkFormat::ensight) return open_ensight(whole);
  return std::make_unique<VtkFiles>(whole);
}

}  // namespace subcell
