#include "mesh/modflow/model.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "mesh/exchange.hpp"
#include "mesh/modflow/aquifer.hpp"
#include "mesh/modflow/concentrations.hpp"
#include "mesh/poly/result_store.hpp"

namespace subcell {
namespace {

class ModflowCase : public FlowCase {
 public:
  ModflowCase(MPI_Comm comm, const std::string& path) : comm_(comm) {
    collectively(comm, [&] {
      if (rank_of(comm) == 0) contents = aquifer.emplace(path).contents;
    });
    broadcast(comm, contents);
  }

  PolyField read(const std::string& name, int frame) override {
    PolyField field;
    collectively(comm_, [&] {
      if (aquifer) field = aquifer->read(name, frame);
    });
    return field;
  }

  void check_output(const CaseOutput& output, Range times) override {
    if (!output.path.ends_with(".ucn")) FlowCase::check_output(output, times);
    collectively(comm_, [&] {
      if (aquifer)
        outputs_.try_emplace(output.path, output.path, aquifer->grid(), output.overwrite, output.series);
    });
  }

  void write(const CaseOutput& output, const CaseResult& result) override {
    check_output(output, {result.time, result.time});
    ResultStore store(comm_, result);
    store.serve([&] {
      if (!aquifer) return;
      const std::vector<bool> dry = aquifer->dry_nodes(result.time);
      outputs_.at(output.path).write(result.time, ResultStore::piece, [&](int first, int count) {
        std::vector<std::int64_t> ids(count);
        for (int k = 0; k < count; ++k) ids[k] = std::max(aquifer->cells()[first + k], 0);
        std::vector<double> values = store.cells(ids);
        for (int k = 0; k < count; ++k) {
          if (dry[first + k]) values[k] = modflow::dry_mark;
          if (!aquifer->grid().active(first + k)) values[k] = modflow::inactive_mark;
        }
        return values;
      });
    });
  }

  std::optional<modflow::Aquifer> aquifer;  ///< on rank 0

 private:
  MPI_Comm comm_;
  std::map<std::string, modflow::Concentrations> outputs_;
};

/// Adds a group that has the next tag, and a membership of its own.
void add_lone_group(const std::string& name, std::vector<PhysicalGroup>& groups,
                    std::vector<std::vector<int>>& memberships) {
  const int index = static_cast<int>(groups.size());
  groups.push_back({index + 1, name});
  memberships.push_back({index});
}

}  // namespace

bool is_modflow_grid(const std::string& path) {
  const std::string extension = lower_ascii(std::filesystem::path(path).extension());
  return extension == ".grb" || extension == ".cbc" || extension == ".hds";
}

OpenCase open_modflow(MPI_Comm comm, const FileRequest& request) {
  const auto fields = std::make_shared<ModflowCase>(comm, request.path);
  OpenCase result;
  Mesh& header = result.header;
  header.comm = comm;
  header.dimension = 3;
  header.source = request.path;
  std::vector<std::string> groups;
  int layers = 0;
  if (std::optional<modflow::Aquifer>& aquifer = fields->aquifer) {
    result.piece = aquifer->take_piece();
    groups = aquifer->groups;
    layers = aquifer->grid().layers;
    header.notes = aquifer->notes;
    for (const std::string& warning : aquifer->warnings) warn(comm, warning);
  }
  broadcast(comm, groups, layers, header.notes);
  const auto has_seam = [](const Polyhedra::Side& side) { return side.seam != Polyhedra::no_seam; };
  if (!request.as_volumes && on_any_rank(comm, std::ranges::any_of(result.piece.sides, has_seam)))
    throw InputError(request.path +
                     ": its layers or its water table have steps between neighbouring cells, and finite "
                     "elements need faces that coincide. Give -degree 0");
  for (Point& x : result.piece.points)
    for (double& coordinate : x) coordinate *= request.scale;
  for (const std::string& name : groups) add_lone_group(name, header.groups, header.memberships);
  for (int layer = 1; layer <= layers; ++layer)
    add_lone_group(fmt::format("layer{}", layer), header.regions, header.region_memberships);
  result.fields = fields;
  return result;
}

}  // namespace subcell
