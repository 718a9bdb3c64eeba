#include "scheme/shared_edges.hpp"

namespace subcell {

SharedEdges::SharedEdges(const Space& space, const Coefficients& coefficients)
    : midpoints_(space.mesh(), 2 * space.degree()), cells_(midpoints_.padded()) {
  const std::vector<PetscInt> numbers = space.global_numbers();
  for (std::size_t b = 0; b < space.blocks.size(); ++b) {
    const Batches& batches = space.blocks[b];
    const int count = edge_count(batches.shape, space.degree());
    const std::vector<Index> nodes = lattice(batches.shape, space.degree());
    edges_.emplace_back(batches.count, count * lanes);
    orientation_.emplace_back(batches.count, count);
    for (int e = 0; e < count; ++e) {
      const Edge& edge = coefficients.blocks[b].ref.graph.edges[e];
      Index middle{};
      for (int k = 0; k < 3; ++k) middle[k] = nodes[edge.i][k] + nodes[edge.j][k];
      const int node = node_number(batches.shape, 2 * space.degree(), middle);
      for (int batch = 0; batch < batches.count; ++batch) {
        const int* dofs = batches.dofs[batch];
        for (int lane = 0; lane < lanes; ++lane) {
          const int midpoint = midpoints_.blocks[b].dofs[batch][node * lanes + lane];
          edges_[b][batch][e * lanes + lane] = midpoint;
          orientation_[b][batch][e][lane] =
              numbers[dofs[edge.i * lanes + lane]] < numbers[dofs[edge.j * lanes + lane]] ? 1 : -1;
          cells_[midpoint] += 1;
        }
      }
    }
  }
  Exchange<double>(midpoints_.halo).combine(cells_.data(), add_into);
}

template <class S>
void SharedEdges::average(std::vector<PerBatch<Batched<S>>>& values, bool antisymmetric) const {
  const auto for_each_entry = [&](auto visit) {
    for (std::size_t b = 0; b < values.size(); ++b)
      for (std::size_t k = 0; k < values[b].all().size(); ++k)
        for (int lane = 0; lane < lanes; ++lane)
          visit(values[b].all()[k], lane, edges_[b].all()[k * lanes + lane],
                antisymmetric ? orientation_[b].all()[k][lane] : 1);
  };
  std::vector<S> sums(midpoints_.padded());
  for_each_entry([&](const auto& value, int lane, int edge, double sign) {
    sums[edge] += sign * get_lane(value, lane);
  });
  Exchange<S>(midpoints_.halo).combine(sums.data(), add_into);
  for_each_entry([&](auto& value, int lane, int edge, double sign) {
    set_lane(value, lane, sign / cells_[edge] * sums[edge]);
  });
}

template <class S>
void SharedEdges::share_fluxes(std::vector<PerBatch<Batched<S>>>& fluxes) const {
  average<S>(fluxes, true);
}

void SharedEdges::share_couplings(Coefficients& coefficients) const {
  const int components = coefficients.flow.components();
  const auto for_each_edge = [&](auto visit) {
    for (std::size_t b = 0; b < edges_.size(); ++b)
      for (int batch = 0; batch < coefficients.blocks[b].batches->count; ++batch)
        for (int e = 0; e < orientation_[b].stride(); ++e) visit(b, coefficients.blocks[b], batch, e);
  };
  for (std::size_t b = 0; b < edges_.size(); ++b)
    coefficients.blocks[b].shared_couplings = {coefficients.blocks[b].batches->count,
                                               2 * components * orientation_[b].stride()};
  std::vector<PerBatch<Pack>> even = orientation_;
  std::vector<PerBatch<Pack>> odd = orientation_;
  for (int m = 0; m < components; ++m) {
    for_each_edge([&](std::size_t b, const CellData& data, int batch, int e) {
      const Edge& edge = data.ref.graph.edges[e];
      const Pack c_ij =
          edge.c_ij * data.flow.nodal[batch][(edge.axis_ij * components + m) * data.ref.nodes + edge.j];
      const Pack c_ji =
          edge.c_ji * data.flow.nodal[batch][(edge.axis_ji * components + m) * data.ref.nodes + edge.i];
      even[b][batch][e] = (c_ij + c_ji) / 2;
      odd[b][batch][e] = (c_ij - c_ji) / 2;
    });
    average<double>(even, false);
    average<double>(odd, true);
    for_each_edge([&](std::size_t b, CellData& data, int batch, int e) {
      data.shared_couplings[batch][2 * e * components + m] = even[b][batch][e] + odd[b][batch][e];
      data.shared_couplings[batch][(2 * e + 1) * components + m] = even[b][batch][e] - odd[b][batch][e];
    });
  }
}

template void SharedEdges::share_fluxes<double>(std::vector<PerBatch<Pack>>&) const;
template void SharedEdges::share_fluxes<Dual<double>>(std::vector<PerBatch<Dual<Pack>>>&) const;

}  // namespace subcell
