#include "space/integrals.hpp"

#include "base/vec.hpp"
#include "element/bernstein.hpp"
#include "space/batch_map.hpp"
#include "space/volume/rough_parts.hpp"

namespace subcell {
namespace {

/// For each block and cell, the integrals of its basis functions. `density` includes the determinant.
template <class Density>
std::vector<PerBatch<Pack>> basis_integrals(const Space& space, Density density) {
  std::vector<PerBatch<Pack>> all;
  for (const Batches& batches : space.blocks) {
    const Quadrature rule = space.mass_quadrature(batches);
    const Table test = testing_table(basis_values(batches.shape, space.degree(), rule.points), rule);
    BatchMap map(batches, rule.points);
    PerBatch<Pack>& integrals = all.emplace_back(batches.count, batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      multiply(test, density(map), integrals[batch]);
    }
  }
  return all;
}

}  // namespace

double mass(const Space& space, Vec u) {
  const ReadView values(u);
  long double total = 0;
  for (int i = 0; i < space.owned(); ++i) total += space.lumped_mass()[i] * values[i];
  return reduce(space.comm(), static_cast<double>(total), MPI_SUM);
}

std::vector<PerBatch<Pack>> cell_volumes(const Space& space) {
  return basis_integrals(space, [](const BatchMap& map) { return map.determinant(); });
}

std::vector<PerBatch<Pack>> cell_masses(const Space& space) {
  if (space.degree() > 0)
    return basis_integrals(space, [&](const BatchMap& map) { return space.density(map); });
  // A finite volume shares its mass evenly among its pairs.
  const std::vector<int>& nodes = space.blocks[0].dofs.all();
  std::vector<double> pairs(space.padded());
  for (const int i : nodes) ++pairs[i];
  space.assemble(pairs);
  std::vector<PerBatch<Pack>> all;
  double* masses = scalars(all.emplace_back(space.blocks[0].count, 2).all().data());
  for (std::size_t k = 0; k < nodes.size(); ++k) masses[k] = space.lumped_mass()[nodes[k]] / pairs[nodes[k]];
  return all;
}

Norms error_norms(const Space& space, Vec u, const Field& exact, double t) {
  const std::vector<double> local = space.with_ghosts(u);
  std::array<double, 2> totals{};
  const std::vector<double> means =
      space.degree() == 0 ? Means(space.mesh(), exact, t).at(t) : std::vector<double>();
  for (std::size_t i = 0; i < means.size(); ++i) {
    const double error = std::abs(local[i] - means[i]);
    totals = {totals[0] + space.mesh().volumes->measures[i] * error,
              totals[1] + space.mesh().volumes->measures[i] * error * error};
  }
  for (const Batches& batches :
       std::span(space.blocks).first(space.degree() == 0 ? 0 : space.blocks.size())) {
    const Quadrature rule = fine_quadrature(batches.shape, space.degree());
    const Table basis = basis_values(batches.shape, space.degree(), rule.points);
    BatchMap map(batches, rule.points);
    Packs coefficients(batches.nodes);
    Packs values(rule.size());
    Packs wanted(rule.size());
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      if (exact) map.sample(exact, t, wanted.data());
      gather(local.data(), batches.dofs[batch], batches.nodes, coefficients.data());
      multiply(basis, coefficients.data(), values.data());
      Pack first{};
      Pack second{};
      for (int q = 0; q < rule.size(); ++q) {
        const Pack error = abs(values[q] - wanted[q]);
        const Pack weighted = rule.weights[q] * map.determinant()[q] * error;
        first += weighted;
        second += weighted * error;
      }
      totals[0] += sum(first, batches.filled[batch]);
      totals[1] += sum(second, batches.filled[batch]);
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, totals.data(), 2, MPI_DOUBLE, MPI_SUM, space.comm());
  return {totals[0], std::sqrt(totals[1])};
}

}  // namespace subcell
