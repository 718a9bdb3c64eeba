#include "scheme/edge/load.hpp"

#include "element/bernstein.hpp"
#include "scheme/cell/records.hpp"
#include "space/selection.hpp"

namespace subcell {
namespace {

/// Calls `visit(dofs, changes)` for each batch of cells. The changes of its nodes' loads sum to zero.
template <class Visit>
void for_each_change(const Coefficients& coefficients, Visit visit) {
  for (const CellData& data : coefficients.blocks) {
    const int n = data.ref.nodes;
    const Table inverse_mass = inverse(mass_matrix(data.ref.shape, 1));
    Packs loads(n);
    Packs changes(n);
    for (int batch = 0; batch < data.batches->count; ++batch) {
      for (int i = 0; i < n; ++i) loads[i] = data.load[batch][i] - data.load[batch][0];
      multiply(inverse_mass, loads.data(), changes.data());
      for (int i = 0; i < n; ++i) changes[i] = reference_measure(data.ref.shape) / n * changes[i] - loads[i];
      visit(data.batches->dofs[batch], changes);
    }
  }
}

}  // namespace

std::vector<double> projected_load(const Space& space, const Coefficients& coefficients, Range invariant) {
  const LocalTerms& local = coefficients.local;
  std::vector<double> load = local.load;
  if (!on_any_rank(space.comm(), local.load_range != Range{0, 0})) return load;
  const std::vector<double>& mass = space.lumped_mass();
  // For the gains and then for the losses: the fraction of them that each node accepts.
  std::array<std::vector<double>, 2> accepted;
  for (const int side : {0, 1}) {
    const double sign = side == 0 ? 1 : -1;
    const double end = side == 0 ? invariant.high : invariant.low;
    std::vector<double> extreme(space.padded());
    for (int i = 0; i < space.local(); ++i) extreme[i] = sign * load[i] / mass[i];
    widen_maxima(space, extreme);
    std::vector<double>& sums = accepted[side];
    sums.resize(space.padded());
    for_each_change(coefficients, [&](const int* dofs, const Packs& changes) {
      for (int i = 0; i < std::ssize(changes); ++i)
        scatter_sum(max(sign * changes[i], Pack{}), dofs + i * lanes, sums.data());
    });
    space.assemble(sums);
    for (int i = 0; i < space.local(); ++i) {
      double room = mass[i] * extreme[i] - sign * load[i];
      if (std::isfinite(end)) room = std::min(sign * (local.decay[i] * end - load[i]), room);
      sums[i] = std::clamp(room / (sums[i] + tiny), 0.0, 1.0);
    }
  }
  std::vector<double> moved(space.padded());
  for_each_change(coefficients, [&](const int* dofs, const Packs& changes) {
    Pack fraction = splat(1);
    for (int i = 0; i < std::ssize(changes); ++i) {
      const auto of = [&](int side) { return gather_values(accepted[side].data(), dofs + i * lanes); };
      fraction = min(changes[i] > 0 ? of(0) : of(1), fraction);
    }
    for (int i = 0; i < std::ssize(changes); ++i)
      scatter_sum(fraction * changes[i], dofs + i * lanes, moved.data());
  });
  space.assemble(moved);
  for (int i = 0; i < space.owned(); ++i) load[i] += moved[i];
  return load;
}

}  // namespace subcell
