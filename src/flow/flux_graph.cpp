#include "flow/flux_graph.hpp"

#include <petscdmplex.h>
#include <petscsf.h>

#include <algorithm>
#include <bit>
#include "mesh/plex.hpp"

namespace subcell {
namespace {

std::vector<FluxCell> list_cells(const Space& space, const Flow& flow, const std::vector<double>& reaction) {
  std::vector<FluxCell> cells;
  std::size_t count = 0;
  for (const CellBlock& block : space.mesh().blocks) count += block.size();
  cells.reserve(count);
  double fastest = 0;
  for (int b = 0; b < std::ssize(space.blocks); ++b) {
    const Batches& batches = space.blocks[b];
    for (int batch = 0; batch < batches.count; ++batch) {
      for (int lane = 0; lane < batches.filled[batch]; ++lane) {
        FluxCell& cell = cells.emplace_back();
        cell.place = {b, batch, lane};
        cell.index = batches.cells[batch][lane];
        cell.speed = flow.blocks()[b].speed[batch][0][lane];
        fastest = std::max(fastest, cell.speed);
        for (int node = 0; !reaction.empty() && node < batches.nodes; ++node)
          cell.reacts = cell.reacts || reaction[unknown_at(space, cell.place, node)] != 0;
      }
    }
  }
  fastest = reduce(space.comm(), fastest, MPI_MAX);
  constexpr double rounding = 1e-12;
  for (FluxCell& cell : cells)
    if (cell.speed < rounding * fastest) cell.speed = 0;
  return cells;
}

/// Fills `across`. The numbers of a face's two sides are summed at its DMPlex point, so each side finds the
/// other by subtraction.
void join_sides(const Mesh& mesh, std::vector<FluxCell>& cells) {
  std::vector<std::int64_t> sums(chart_size(mesh.dm));
  const std::int64_t first = std::int64_t{rank_of(mesh.comm) + 1} << 36;
  const auto for_each_side = [&](const auto& visit) {
    for (std::int64_t c = 0; c < std::ssize(cells); ++c) {
      const CellBlock& block = mesh.blocks[cells[c].place.block];
      const std::ptrdiff_t faces = face_count(block.shape);
      const PetscInt* point = &block.points[mesh.dimension - 1][cells[c].index * faces];
      for (int face = 0; face < faces; ++face)
        visit(cells[c].across[face], first + 8 * c + face, sums[point[face]]);
    }
  };
  for_each_side([](Side&, std::int64_t own, std::int64_t& sum) { sum += own; });
  if (size_of(mesh.comm) > 1) combine_shared(mesh.dm, MPI_INT64_T, sums.data(), MPI_SUM);
  for_each_side([](Side& across, std::int64_t own, std::int64_t sum) {
    const std::int64_t other = sum - own;
    across = {static_cast<int>(other >> 36) - 1, static_cast<int>(other % (std::int64_t{1} << 36) / 8),
              static_cast<int>(other % 8)};
  });
}

/// The matrix from the coefficients of V to the flux out of each face.
Table flux_table(Shape shape, int degree) {
  const int n = node_count(shape, degree);
  Table table(face_count(shape), dimension(shape) * n);
  for (int face = 0; face < table.rows(); ++face) {
    const std::vector<int> nodes = face_nodes(shape, degree, face);
    const double weight = reference_measure(face_shape(shape, face)) / static_cast<double>(nodes.size());
    for (int k = 0; k < dimension(shape); ++k)
      for (const int node : nodes) table(face, k * n + node) = weight * face_normal(shape, face)[k];
  }
  return table;
}

/// A cell's edges in the graph, with one bit for each face.
struct Edges {
  unsigned in = 0;
  unsigned out = 0;
};

std::vector<Edges> find_edges(const Space& space, const Flow& flow, std::vector<FluxCell>& cells) {
  std::vector<Table> tables;
  for (const Batches& batches : space.blocks) tables.push_back(flux_table(batches.shape, space.degree()));
  std::vector<Edges> edges(cells.size());
  constexpr double least_flux = 1e-10;  // relative to the cell's speed
  std::array<Pack, 6> fluxes{};
  for (std::size_t c = 0; c < cells.size(); ++c) {
    FluxCell& cell = cells[c];
    const auto [b, batch, lane] = cell.place;
    if (lane == 0) multiply(tables[b], flow.blocks()[b].nodal[batch], fluxes.data());
    for (int face = 0; face < tables[b].rows(); ++face) {
      const double flux = fluxes[face][lane];
      if (!flow.divergence_free()) cell.divergence += flux / reference_measure(space.blocks[b].shape);
      if (cell.across[face].rank >= 0 && !cell.reacts && cell.speed > 0 &&
          std::abs(flux) > least_flux * cell.speed)
        (flux > 0 ? edges[c].out : edges[c].in) |= 1U << face;
    }
  }
  return edges;
}

}  // namespace

std::vector<FluxCell> flux_graph(const Space& space, const Flow& flow, const std::vector<double>& reaction) {
  std::vector<FluxCell> cells = list_cells(space, flow, reaction);
  join_sides(space.mesh(), cells);
  std::vector<Edges> edges = find_edges(space, flow, cells);

  // A cell that lacks a way in or a way out is on no cycle, and its neighbours lose their edges to it.
  struct Cut {
    Side side;
  };
  std::vector<Cut> cuts;
  const auto cut = [&](int c, unsigned faces) {
    for (; faces != 0; faces &= faces - 1)
      if (const Side& side = cells[c].across[std::countr_zero(faces)]; side.rank >= 0) cuts.push_back({side});
  };
  const auto review = [&](int c) {
    if (edges[c].in != 0 && edges[c].out != 0) return;
    cut(c, edges[c].in | edges[c].out);
    edges[c] = {};
  };
  for (int c = 0; c < std::ssize(cells); ++c) {
    cut(c, ~(edges[c].in | edges[c].out) & ((1U << cells[c].across.size()) - 1));
    review(c);
  }
  relay(space.comm(), cuts, [&](const Cut& item) {
    edges[item.side.cell].in &= ~(1U << item.side.face);
    edges[item.side.cell].out &= ~(1U << item.side.face);
    review(item.side.cell);
  });
  for (std::size_t c = 0; c < cells.size(); ++c) cells[c].cyclic = edges[c].in != 0;
  return cells;
}

}  // namespace subcell
