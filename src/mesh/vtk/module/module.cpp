// The entry of the only code that calls VTK. It is a module of its own, because loading VTK would cost every
// process time, and so that the rest builds without it.

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>
#include <vtkCellData.h>
#include <vtkDataArray.h>
#include <vtkPointData.h>

#include <csignal>

#include "mesh/file/worker.hpp"
#include "mesh/vtk/module/cells.hpp"
#include "mesh/vtk/module/watchdog.hpp"

namespace subcell {
namespace {

std::string name_of(vtkDataArray* array) { return array->GetName() != nullptr ? array->GetName() : ""; }

std::vector<vtkDataArray*> arrays_of(vtkDataSet* data, bool on_cells) {
  vtkDataSetAttributes* all =
      on_cells ? static_cast<vtkDataSetAttributes*>(data->GetCellData()) : data->GetPointData();
  std::vector<vtkDataArray*> arrays;
  for (int k = 0; k < all->GetNumberOfArrays(); ++k) {
    vtkDataArray* array = all->GetArray(k);
    if (array == nullptr || name_of(array).empty() || name_of(array).starts_with("vtk")) continue;
    if (array->GetNumberOfTuples() != (on_cells ? data->GetNumberOfCells() : data->GetNumberOfPoints()))
      throw BadFile(
          fmt::format("it is damaged: its field \"{}\" has too few values, or too many. Export it again",
                      name_of(array)));
    arrays.push_back(array);
  }
  return arrays;
}

/// The open file, and which of its data sets hold the mesh's cells.
class Session {
 public:
  VtkReply answer(const VtkJob& job) {
    std::optional<Watchdog> watchdog(std::in_place);
    if (!source_) source_ = open_source(job.path);
    const int frame = job.frame < 0 ? static_cast<int>(source_->contents.times.size()) - 1 : job.frame;
    const std::vector<DataSet> sets = source_->read(frame, job.field);
    watchdog.reset();
    VtkReply reply;
    for (const DataSet& set : sets) reply.fingerprint = 31 * reply.fingerprint + fingerprint(set.data);
    if (job.field.empty()) add_mesh(sets, reply);
    if (job.field.empty() || sets.size() != volumes_.size()) return reply;
    reply.field = field_of(sets, job.field);
    if (reply.field.components == 0)
      throw BadFile(
          fmt::format("it has no field \"{}\" at time {:g}", job.field, source_->contents.times[frame]));
    return reply;
  }

 private:
  void add_mesh(const std::vector<DataSet>& sets, VtkReply& reply) {
    std::vector<int> dimensions;
    vtkIdType origin = 0;
    for (const DataSet& set : sets) {
      dimensions.push_back(add_data_set(set, static_cast<int>(origin), reply));
      origin += set.data->GetNumberOfCells();
    }
    for (const int own : dimensions)
      volumes_.push_back(own == *std::max_element(dimensions.begin(), dimensions.end()));
    reply.in_pieces = source_->in_pieces || std::count(volumes_.begin(), volumes_.end(), true) > 1;
    reply.contents = source_->contents;
    std::vector<FieldName>& names = reply.contents.names;
    for (std::size_t k = 0; k < 2 * sets.size(); ++k) {
      for (vtkDataArray* array : arrays_of(sets[k / 2].data, k % 2 == 0)) {
        const auto same = [&](const FieldName& field) { return field.name == name_of(array); };
        if (volumes_[k / 2] && std::none_of(names.begin(), names.end(), same))
          names.push_back({name_of(array), array->GetNumberOfComponents()});
      }
    }
  }

  /// If the cells have values, those of the points were made from them.
  FileField field_of(const std::vector<DataSet>& sets, const std::string& name) const {
    const auto find = [&](std::size_t set, bool on_cells) -> vtkDataArray* {
      for (vtkDataArray* array : arrays_of(sets[set].data, on_cells))
        if (name_of(array) == name) return array;
      return nullptr;
    };
    FileField field;
    for (const bool on_cells : {false, true})
      for (std::size_t k = 0; k < sets.size(); ++k)
        if (vtkDataArray* array = volumes_[k] ? find(k, on_cells) : nullptr)
          field = {array->GetNumberOfComponents(), on_cells, {}, {}};
    for (const bool on_cells : {false, true}) {
      std::vector<double>& values = on_cells ? field.on_elements : field.at_nodes;
      for (std::size_t k = 0; (on_cells || !field.from_cells) && k < sets.size(); ++k) {
        const vtkIdType count =
            on_cells ? sets[k].data->GetNumberOfCells() : sets[k].data->GetNumberOfPoints();
        const std::size_t first = values.size();
        values.resize(first + count * field.components, NAN);
        vtkDataArray* array = find(k, on_cells);
        for (vtkIdType i = 0;
             array != nullptr && array->GetNumberOfComponents() == field.components && i < count; ++i)
          array->GetTuple(i, &values[first + i * field.components]);
      }
    }
    return field;
  }

  std::unique_ptr<Source> source_;
  std::vector<bool> volumes_;
};

VtkReply run(const VtkJob& job) {
  static Session session;
  // A run that is told to stop may need a frame to finish its step. Some readers print their errors.
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2}) std::signal(signal, SIG_IGN);
  static const int nowhere = open("/dev/null", O_WRONLY);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) dup2(nowhere, stream);
  VtkReply reply;
  try {
    reply = session.answer(job);
  } catch (const std::bad_alloc&) {
    reply.failure = "it is damaged, or does not fit in memory";
  } catch (const std::logic_error&) {  // as for an index beyond an array
    reply.failure = "it is damaged, or cut short: something that it refers to is not there. Export it again";
  } catch (const std::exception& error) {
    reply.failure = error.what();
  }
  return reply;
}

}  // namespace
}  // namespace subcell

extern "C" [[gnu::visibility("default")]] void subcell_answer(std::string& message) {
  subcell::answer<subcell::VtkJob>(message, subcell::run);
}
