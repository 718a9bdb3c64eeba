#include "mesh/vtk/module/pipeline.hpp"

#ifdef SUBCELL_HAS_ENSIGHT
#include <fmt/format.h>
#include <vtkDataArray.h>
#include <vtkDataSetAttributes.h>
#include <vtkGenericEnSightReader.h>

#include <fstream>
#include <set>
#include <sstream>

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// A variable's file in the text of EnSight Gold has a line for each value and for each part's number. VTK
/// takes zeros for those that are missing at its end.
bool is_cut_short(const fs::path& path, std::size_t numbers) {
  std::ifstream stream(path, std::ios::binary);
  std::string line;
  if (!std::getline(std::getline(stream, line), line)) return false;
  if (trimmed(line) != "part" || line.find('\0') != std::string::npos) return false;
  std::size_t width = 0;  // of the number before
  while (numbers > 0 && std::getline(stream, line)) {
    const std::size_t first = line.find_first_not_of(" \t");
    if (first == std::string::npos) continue;
    if (std::isalpha(static_cast<unsigned char>(line[first])) != 0 &&
        line.find("partial") != std::string::npos)
      return false;
    if (line.find_first_of("0123456789+-.") != first) continue;
    const std::size_t own = line.size() - line.find_first_not_of(" \t+-");
    if (stream.eof() && own < width) return true;
    width = own;
    --numbers;
  }
  return numbers > 0;
}

class EnSight : public Source {
 public:
  explicit EnSight(const fs::path& path) : folder_(path.parent_path()) {
    std::ifstream stream(path);
    bool has_model = false;
    for (std::string line; std::getline(stream, line);) {
      has_model = has_model || trimmed(line).starts_with("model:");
      if (line.find(" per ") == std::string::npos) continue;
      std::istringstream rest(line.substr(line.find(':') + 1));
      const std::vector<std::string> words{std::istream_iterator<std::string>(rest), {}};
      if (words.size() > 1) unchecked_[words[words.size() - 2]] = words.back();
    }
    if (!has_model)
      throw BadFile("it is damaged, or not an EnSight case: it names no model. Export it again");
    const Complaints complaints;
    reader_->SetCaseFileName(path.c_str());
    reader_->ReadAllVariablesOn();
    reader_->UpdateInformation();
    complaints.check("it", false);
    const std::vector<double> times = times_of(reader_);
    const std::set<double> distinct(times.begin(), times.end());
    contents.times.assign(distinct.begin(), distinct.end());
  }

  std::vector<DataSet> read(int frame, const std::string& field) override {
    const Complaints complaints;
    reader_->UpdateTimeStep(contents.times.at(frame));
    complaints.check("it", false);
    std::vector<DataSet> sets;
    collect(reader_->GetOutputDataObject(0), "", sets);
    if (const auto files = unchecked_.extract(field)) check_files(field, folder_ / files.mapped(), sets);
    return sets;
  }

 private:
  /// Checks a variable's file at each time: `pattern` has stars for the digits of a step.
  static void check_files(const std::string& field, const fs::path& pattern,
                          const std::vector<DataSet>& sets) {
    std::size_t numbers = 0;
    for (const DataSet& set : sets)
      for (const int where : {vtkDataObject::POINT, vtkDataObject::CELL})
        if (vtkDataArray* array = set.data->GetAttributes(where)->GetArray(field.c_str()))
          numbers += 1 + array->GetNumberOfValues();
    const std::string wanted = pattern.filename().string();
    const auto fits = [](char own, char asked) {
      return asked == '*' ? own >= '0' && own <= '9' : own == asked;
    };
    std::error_code ignored;
    for (const fs::directory_entry& file : fs::directory_iterator(pattern.parent_path(), ignored))
      if (std::ranges::equal(file.path().filename().string(), wanted, fits) && is_cut_short(file, numbers))
        throw BadFile(
            fmt::format("its file {} is cut short. Export it again", file.path().filename().string()));
  }

  fs::path folder_;
  std::map<std::string, std::string> unchecked_;  ///< the names of each variable's files
  vtkNew<vtkGenericEnSightReader> reader_;
};

}  // namespace
}  // namespace subcell
#endif

std::unique_ptr<subcell::Source> subcell::open_ensight([[maybe_unused]] const std::filesystem::path& path) {
#ifdef SUBCELL_HAS_ENSIGHT
  return std::make_unique<EnSight>(path);
#else
  throw not_built("EnSight", "VTK's module IOEnSight");
#endif
}
