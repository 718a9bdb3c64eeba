#include "scheme/flow_weights.hpp"

#include "element/bernstein.hpp"
#include "scheme/cell/bounds.hpp"
#include "space/batch_map.hpp"
#include "space/node_cells.hpp"

namespace subcell {
namespace {

/// Replaces each cell's value by the largest over the cells that touch it. Collective.
void widen_on_cells(const Space& space, const NodeCells& mesh, std::vector<double>& values) {
  std::vector<double> at_nodes(space.padded(), -infinity);
  for (int i = 0; i < space.local(); ++i)
    for (const int c : mesh.around(i)) at_nodes[i] = std::max(at_nodes[i], values[c]);
  share_maxima(space.halo, at_nodes);
  for (int i = 0; i < space.local(); ++i)
    for (const int c : mesh.around(i)) values[c] = std::max(values[c], at_nodes[i]);
}

}  // namespace

void compute_face_defects(const Space& space, int block, CellData& data) {
  constexpr double grazing = 0.05;
  const Reference& ref = data.ref;
  const Batches& batches = *data.batches;
  if (!data.face_defects) {
    data.face_defects = {batches.count, ref.nodes};
    data.outer_faces = {batches.count - batches.interior, face_count(ref.shape)};
    const std::map<int, int> places = border_places(batches);
    for (const BoundaryFace& face : space.mesh().boundary)
      if (face.block == block)
        data.outer_faces[places.at(face.cell) / lanes - batches.interior][face.face]
                        [places.at(face.cell) % lanes] = 1;
  }
  std::ranges::fill(data.face_defects.all(), Pack{});
  data.at_inlet.assign(batches.count, Pack{});
  for (int f = 0; f < face_count(ref.shape); ++f) {
    const Face& face = ref.graph.faces[f];
    const Table& mass = ref.face_mass[f];
    for (int batch = 0; batch < batches.count; ++batch) {
      const Pack* normal = &data.flow.nodal[batch][face.axis * ref.nodes];
      const Pack outer = batch < batches.interior ? Pack{} : data.outer_faces[batch - batches.interior][f];
      for (int a = 0; a < mass.rows(); ++a) {
        const Pack entering = -face.sign * outer * normal[face.nodes[a]];
        data.at_inlet[batch] =
            entering > grazing * data.flow.speed[batch][0] ? splat(1) : data.at_inlet[batch];
        Pack defect{};
        for (int b = 0; b < mass.rows(); ++b)
          defect += mass(a, b) * (normal[face.nodes[a]] - normal[face.nodes[b]]);
        data.face_defects[batch][face.nodes[a]] += face.sign * (1 - outer) * defect;
      }
    }
  }
}

void compute_entry_weights(CellData& data) {
  const int faces = face_count(data.ref.shape);
  data.entry_weights = {data.batches->count, faces};
  with_shape(data.ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
    const Element<CellShape, 0> element(data.ref);
    std::array<Pack, face_count(CellShape)> weights{};
    for (int batch = 0; batch < data.batches->count; ++batch) {
      weigh_entries(
          element, [&](int axis, int j) { return data.flow.nodal[batch][axis * data.ref.nodes + j]; },
          weights.data());
      for (int f = 0; f < faces; ++f)
        data.entry_weights[batch][f] = __builtin_convertvector(weights[f], Singles);
    }
  });
}

void find_source_edges(const Space& space, std::vector<CellData>& blocks) {
  // A source is smooth if it varies by less than this fraction of its size over three cells.
  constexpr double smooth = 0.3;
  constexpr int ridge_nodes = 6;  // how far from the edge a ridge may form
  const NodeCells mesh(space);
  std::vector<double> high;
  std::vector<double> minus_low;
  for (const auto& [block, batch, lane] : mesh.cells()) {
    const CellData& data = blocks[block];
    Range sources = empty_range;
    for (int i = 0; i < data.ref.nodes; ++i) {
      const double source = data.load[batch][i][lane] * data.travel[batch][data.ref.nodes + i][lane];
      sources = hull(sources, {source, source});
    }
    high.push_back(sources.high);
    minus_low.push_back(-sources.low);
  }
  widen_on_cells(space, mesh, high);
  widen_on_cells(space, mesh, minus_low);
  std::vector<double> jumps(high.size());
  for (std::size_t c = 0; c < jumps.size(); ++c)
    jumps[c] = std::max(high[c] + minus_low[c] - smooth * std::max(high[c], minus_low[c]), 0.0);
  for (int nodes = space.degree(); nodes < ridge_nodes; nodes += space.degree())
    widen_on_cells(space, mesh, jumps);
  for (CellData& data : blocks) data.source_edge.assign(data.batches->count, Pack{});
  for (std::size_t c = 0; c < jumps.size(); ++c) {
    const auto& [block, batch, lane] = mesh.cells()[c];
    blocks[block].source_edge[batch][lane] =
        jumps[c] / blocks[block].travel[batch][blocks[block].ref.nodes][lane];
  }
}

void compute_travel_times(CellData& data) {
  const Reference& ref = data.ref;
  const Batches& batches = *data.batches;
  const int dim = dimension(ref.shape);
  const int n = ref.nodes;
  const Table basis = basis_values(ref.shape, ref.degree, ref.rule.points);
  const Table test = testing_table(basis, ref.rule);
  BatchMap at_points(batches, ref.rule.points);
  BatchMap at_nodes(batches, control_points(ref.shape, ref.degree));
  Packs pulled_back(ref.rule.size());
  if (!data.travel) data.travel = {batches.count, 2 * n};
  for (int batch = 0; batch < batches.count; ++batch) {
    at_points.move_to(batch);
    at_nodes.move_to(batch);
    Pack* times = data.travel[batch];
    Pack* volumes = times + n;
    multiply(test, at_points.determinant(), volumes);
    Pack volume{};
    for (int i = 0; i < n; ++i) {
      volume += volumes[i];
      volumes[i] = 1 / volumes[i];
    }
    std::array<Pack, 3> velocity{};
    for (int k = 0; k < dim; ++k) {
      multiply(basis, &data.flow.nodal[batch][k * n], pulled_back.data());
      for (int m = 0; m < dim; ++m)
        for (int q = 0; q < ref.rule.size(); ++q)
          velocity[m] += ref.rule.weights[q] / volume * pulled_back[q] * at_points.tangent(k, m)[q];
    }
    const Pack squared = velocity[0] * velocity[0] + velocity[1] * velocity[1] + velocity[2] * velocity[2];
    const std::span<const Point> places = at_nodes.places();
    for (int i = 0; i < n; ++i) {
      Pack along{};
      for (int m = 0; m < dim; ++m)
        for (int lane = 0; lane < lanes; ++lane)
          along[lane] += velocity[m][lane] * (places[i * lanes + lane][m] - places[lane][m]);
      times[i] = along / (squared + tiny);
    }
  }
}

}  // namespace subcell
