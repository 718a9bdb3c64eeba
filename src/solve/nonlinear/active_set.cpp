#include "solve/nonlinear/active_set.hpp"

#include "base/vec.hpp"

namespace subcell {
namespace {

constexpr double negligible = 0.1;  ///< a correction, over the root mean square that is left at the tolerance
constexpr double largest_part = 0.8;     ///< of the unknowns; more save nothing
constexpr double least_over_rest = 1.2;  ///< the norm of the residual, over that of what is left out
/// A whole residual, over the last one before it. More, with little gained since the last whole one, shows
/// that the indicator moves with the state. If that happens again, freezing it has set up a cycle.
constexpr double most_over_estimate = 1.5;
constexpr int patience = 2;

}  // namespace

void ActiveSet::narrow(Vec residual, Vec correction) {
  if (!op_.takes_parts() || misled_ == patience) return;
  const double norm = norm_of(residual);
  const double before = std::exchange(whole_norm_, norm);
  if (norm > most_over_estimate * estimate_ && norm > before / 2 && ++misled_ == patience) return reset();
  const LogScope event("SubcellActiveSet");
  const Space& space = op_.space();
  const double least = negligible * norm_of(correction) / std::sqrt(static_cast<double>(space.global_size)) *
                       std::min(tolerance / norm, 1.0);
  const ReadView moves(correction);
  const ReadView defects(residual);
  std::vector<double> far(space.padded());
  for (int i = 0; i < space.owned(); ++i) far[i] = std::abs(moves[i]) > least ? 1 : 0;
  Exchange<double>(space.halo).share(far.data());
  widen_maxima(space, far);
  linearisation_.compact_pattern().fill_groups(far);
  Exchange<double>(space.halo).share(far.data());
  far.back() = 0;
  std::array<double, 2> sums{};
  for (int i = 0; i < space.owned(); ++i) {
    sums[0] += far[i];
    sums[1] += (1 - far[i]) * defects[i] * defects[i];
  }
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), sums.size(), MPI_DOUBLE, MPI_SUM, space.comm());
  const bool whole = sums[0] == 0 || sums[0] > largest_part * static_cast<double>(space.global_size);
  rest_ = whole ? 0 : std::sqrt(sums[1]);
  part_ = whole ? op_.whole() : op_.select(NodeFlags(far.begin(), far.end()));
  narrowed_ = true;
  linearisation_.confine(&part_);
}

void ActiveSet::widen() {
  if (std::exchange(narrowed_, false)) linearisation_.confine(nullptr);
}

void ActiveSet::reset() {
  widen();
  part_ = op_.whole();
  estimate_ = infinity;
}

void ActiveSet::end() {
  reset();
  misled_ = patience;
}

double ActiveSet::norm_after(Vec residual) const {
  const ReadView view(residual);
  const double* defects = view.data();
  double squares = 0;
  for (const Runs::Run run : part_.nodes.runs()) {
#pragma omp simd reduction(+ : squares)
    for (int i = run.begin; i < run.end; ++i) squares += defects[i] * defects[i];
  }
  return std::sqrt(rest_ * rest_ + reduce(op_.space().comm(), squares, MPI_SUM));
}

bool ActiveSet::spent(double norm) {
  estimate_ = norm;
  return norm <= std::max(tolerance, least_over_rest * rest_);
}

}  // namespace subcell
