#include "solve/transient/step_limiter.hpp"

#include "base/vec.hpp"
#include "element/bernstein.hpp"

namespace subcell {

StepLimiter::StepLimiter(const Operator& op) : op_(op), space_(op.space()) {
  const Space& space = space_;
  for (const Batches& batches : space.blocks) {
    const Quadrature rule = space.mass_quadrature(batches);
    const Table test = testing_table(basis_values(batches.shape, space.degree(), rule.points), rule);
    BatchMap map(batches, rule.points);
    PerBatch<Pack>& masses = masses_.emplace_back(batches.count, batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      multiply(test, space.density(map), masses[batch]);
    }
  }
}

/// A wall counts in full if it has a quarter of its node's rate.
void StepLimiter::give_to_walls(std::vector<double>& u, Range bounds, Vec changes) const {
  check(VecZeroEntries(changes));
  const std::vector<double>& conductance = op_.boundary().walls().conductance();
  if (conductance.empty()) return;
  const WriteView change(changes);
  for (int i = 0; i < space_.owned(); ++i) {
    if (conductance[i] == 0) continue;
    const double share = std::min(4 * conductance[i] / op_.last_cfl().rate(i, 0), 1.0);
    u[i] += change[i] = share * (std::clamp(u[i], bounds.low, bounds.high) - u[i]);
    change[space_.owned()] += space_.lumped_mass()[i] * change[i];
  }
  Exchange<double>(space_.halo).share(u.data());
}

/// One round at one bound. Returns false, and does nothing, if no node is beyond it.
bool StepLimiter::hand_over(std::vector<double>& u, double bound, double outward, double negligible) const {
  double worst = 0;
  for (int i = 0; i < space_.owned(); ++i) worst = std::max(worst, outward * (u[i] - bound));
  if (!on_any_rank(space_.comm(), worst > negligible)) return false;
  std::vector<double> change(space_.padded());
  for (std::size_t b = 0; b < masses_.size(); ++b) {
    const Batches& batches = space_.blocks[b];
    Packs beyond(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      const Pack* mass = masses_[b][batch];
      gather(u.data(), batches.dofs[batch], batches.nodes, beyond.data());
      Pack excess{};
      Pack room = splat(tiny);
      Pack total{};
      for (int i = 0; i < batches.nodes; ++i) {
        beyond[i] = mass[i] * (outward * (beyond[i] - bound));
        excess += max(beyond[i], Pack{});
        room -= min(beyond[i], Pack{});
        total += mass[i];
      }
      if (!(largest(excess) > 0)) continue;
      const Pack filled = min(excess, room) / room;
      const Pack level = max(excess - room, Pack{}) / total;
      for (int i = 0; i < batches.nodes; ++i)
        beyond[i] = outward * (level * mass[i] - (beyond[i] > 0 ? beyond[i] : filled * beyond[i]));
      scatter_add(beyond.data(), batches.dofs[batch], batches.nodes, change.data());
    }
  }
  space_.assemble(change);
  for (int i = 0; i < space_.local(); ++i) u[i] += change[i] / space_.lumped_mass()[i];
  return true;
}

// What has left by the boundary counts as a gain, of the outside.
void StepLimiter::limit(Vec before, Vec after, Range bounds, double defect, Vec from_walls) const {
  const LogScope event("SubcellStepLimit");
  constexpr int rounds = 12;
  const Range range = space_.range_of(after);
  std::vector<double> u = space_.with_ghosts(after);
  give_to_walls(u, bounds, from_walls);
  for (const auto& [bound, outward] : {std::pair{bounds.low, -1.0}, {bounds.high, 1.0}})
    for (int round = 0; std::isfinite(bound) && round < rounds; ++round)
      if (!hand_over(u, bound, outward, 1e-12 * (range.high - range.low))) break;

  const int last = space_.owned();
  const ReadView start(before);
  const WriteView result(after);
  result[last] += ReadView(from_walls)[last];
  std::array<double, 4> sums{0, 0, 0, result[last] - start[last]};
  auto& [gains, losses, clipped, supplied] = sums;
  for (int i = 0; i < last; ++i) {
    result[i] = std::clamp(u[i], std::min(bounds.low, start[i]), std::max(bounds.high, start[i]));
    clipped += space_.lumped_mass()[i] * (result[i] - u[i]);
    (result[i] > start[i] ? gains : losses) += space_.lumped_mass()[i] * std::abs(result[i] - start[i]);
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), sums.size(), MPI_DOUBLE, MPI_SUM, space_.comm());
  (supplied > 0 ? losses : gains) += std::abs(supplied);
  const double surplus = defect + clipped;
  const double cut = std::min(std::abs(surplus) / ((surplus > 0 ? gains : losses) + tiny), 1.0);
  for (int i = 0; i <= last; ++i)
    if (const double change = result[i] - start[i]; (i < last ? change : -supplied) * surplus > 0)
      result[i] -= cut * change;
}

}  // namespace subcell
