#include "mesh/given_cells.hpp"

#include <fmt/format.h>

#include "mesh/exchange.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/poly/volumes.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The way from this rank's cells to rank 0. They are those of the blocks in turn, or else the volumes.
struct ToGivenCells {
  explicit ToGivenCells(const Mesh& mesh) : ToGivenCells(mesh, ids_of(mesh)) {}

  AllToAll route;
  /// On rank 0: the given cell of each that arrives, and the number of given cells.
  std::vector<std::int64_t> origins;
  std::size_t count = 0;

 private:
  static std::vector<std::int64_t> ids_of(const Mesh& mesh) {
    if (mesh.blocks.empty()) return mesh.volumes->ids;
    std::vector<std::int64_t> ids;
    for (const CellBlock& block : mesh.blocks) ids.insert(ids.end(), block.ids.begin(), block.ids.end());
    return ids;
  }
  ToGivenCells(const Mesh& mesh, const std::vector<std::int64_t>& ids)
      : route(mesh.comm, std::vector<int>(ids.size())), origins(route.send(ids)) {
    for (std::int64_t& origin : origins) {
      if (!mesh.origins.empty()) origin = mesh.origins[origin];
      count = std::max<std::size_t>(count, origin + 1);
    }
  }
};

std::vector<Point> own_centres(const Mesh& mesh) {
  if (mesh.blocks.empty())
    return {mesh.volumes->centres.begin(), mesh.volumes->centres.begin() + mesh.volumes->cells()};
  std::vector<Point> centres;
  for (const CellBlock& block : mesh.blocks) {
    for (int cell = 0; cell < block.size(); ++cell) {
      Point& centre = centres.emplace_back();
      for (int v = 0; v < vertex_count(block.shape); ++v)
        centre = shifted(centre, 1.0 / vertex_count(block.shape), vertex_position(block, cell, v));
    }
  }
  return centres;
}

}  // namespace

std::vector<Point> given_centres(const Mesh& mesh) {
  const ToGivenCells to(mesh);
  const std::vector<Point> pieces = to.route.send(own_centres(mesh));
  std::vector<Point> centres(to.count);
  std::vector<int> counts(to.count);
  for (std::size_t k = 0; k < pieces.size(); ++k) {
    Point& centre = centres[to.origins[k]];
    centre =
        shifted(centre, 1.0 / ++counts[to.origins[k]], difference(mesh.embedding.in_file(pieces[k]), centre));
  }
  broadcast(mesh.comm, centres);
  return centres;
}

void give_field(Mesh& mesh, const std::string& name, std::span<const double> values) {
  const ToGivenCells to(mesh);
  std::vector<double> picked;
  collectively(mesh.comm, [&] {
    if (rank_of(mesh.comm) != 0) return;
    if (values.size() != to.count)
      throw InputError(
          fmt::format("{} has {} values, but {} has {} cells", name, values.size(), mesh.source, to.count));
    for (std::size_t cell = 0; cell < values.size(); ++cell)
      if (!std::isfinite(values[cell]))
        throw InputError(fmt::format("{} is not finite in cell {}", name, cell));
    for (const std::int64_t origin : to.origins) picked.push_back(values[origin]);
  });
  if (!mesh.file) mesh.file = std::make_shared<MeshFile>(FileContents(), nullptr);
  mesh.file->give(name, to.route.reply(picked));
}

}  // namespace subcell
