#include "mesh/modflow/model.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "mesh/exchange.hpp"
#include "mesh/modflow/aquifer.hpp"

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

  std::optional<modflow::Aquifer> aquifer;  ///< on rank 0

 private:
  MPI_Comm comm_;
};

/// Adds a group that has the next tag, and a membership of its own.
void add_lone_group(const std::string& name, std::vector<PhysicalGroup>& groups,
                    std::vector<std::vector<int>>& memberships) {
  const int index = static_cast<int>(groups.size());
  groups.push_back({index + 1, name});
  memberships.push_back({index});
}

}  // namespace

bool is_modflow_grid(const std::string& path) { return lower_ascii(path).ends_with(".grb"); }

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
  for (Point& x : result.piece.points)
    for (double& coordinate : x) coordinate *= request.scale;
  for (const std::string& name : groups) add_lone_group(name, header.groups, header.memberships);
  for (int layer = 1; layer <= layers; ++layer)
    add_lone_group(fmt::format("layer{}", layer), header.regions, header.region_memberships);
  result.fields = fields;
  return result;
}

}  // namespace subcell
