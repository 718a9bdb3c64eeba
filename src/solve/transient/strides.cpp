#include "solve/transient/strides.hpp"

#include <algorithm>
#include <cmath>

#include "base/vec.hpp"

namespace subcell {
namespace {

/// Strides and frequencies go in bins, of which so many make a factor of two.
constexpr int per_octave = 4;
/// An evaluation of a part costs as much as this many unknowns, beside its own.
constexpr double overhead = 200;
/// Without levels, steps grow where the fastest cells are quiet. So local ones must promise this much.
constexpr double least_gain = 1.6;
/// Where levels meet, a node errs by about this share of its change in one of its steps.
constexpr double error_per_change = 0.006;

double stride_of(int bin) { return std::exp2(1.0 * bin / per_octave); }

int level_of(int bin, int stride) { return (std::max(stride - bin, 0) + per_octave - 1) / per_octave; }

}  // namespace

Strides::Strides(const Space& space, Levels& levels, double longest, int most_levels)
    : space_(space), levels_(levels), longest_(longest), bins_(per_octave * (most_levels - 1) + 1) {
  take_bins();
}

void Strides::take_bins() {
  if (std::exchange(version_, levels_.version()) == levels_.version()) return;
  const double fastest = levels_.fastest();
  costs_ = {1};
  if (!(fastest > 0 && fastest < infinity)) return;
  const std::vector<double>& own = levels_.frequencies();
  std::vector<double> near = own;
  widen_maxima(space_, near);
  const auto bin = [&](double frequency) {
    return static_cast<std::uint8_t>(
        std::min(per_octave * (std::log2(fastest / frequency) + Levels::slack), bins_ - 1.0));
  };
  node_bins_.resize(space_.owned());
  // Cells are evaluated as often as their fastest nodes ask.
  std::vector<double> counts(bins_);
  for (int i = 0; i < space_.owned(); ++i) ++counts[(node_bins_[i] = {bin(own[i]), bin(near[i])})[1]];
  MPI_Allreduce(MPI_IN_PLACE, counts.data(), bins_, MPI_DOUBLE, MPI_SUM, space_.comm());
  counts[0] += overhead;
  costs_.clear();
  for (int k = 0; k < bins_ && (k == 0 || stride_of(k) <= longest_ * fastest); ++k) {
    costs_.push_back(0);
    for (int b = 0; b < bins_; ++b) costs_[k] += std::ldexp(counts[b], level_of(b, k)) / stride_of(k);
  }
}

/// Of those that cost nearly the same, the shortest.
int Strides::cheapest_of(const std::vector<bool>& allowed) const {
  double least = costs_[0];
  for (std::size_t k = 0; k < costs_.size(); ++k)
    if (allowed[k]) least = std::min(least, costs_[k]);
  int k = 0;
  while (costs_[k] > 1.05 * least || (k > 0 && !allowed[k])) ++k;
  return k;
}

double Strides::cheapest() const {
  const int k = cheapest_of(std::vector(costs_.size(), true));
  return costs_[0] > least_gain * costs_[k] ? stride_of(k) : 1;
}

double Strides::accurate(Vec u, Vec before, double dt, double amplitude, double cfl) {
  take_bins();
  if (costs_.size() == 1) return 1;
  if (!measure_) measure_.emplace(space_);
  const double tolerance = measure_->of_space(u, amplitude) + 1e-12 * amplitude;

  // The squares of du/dt, weighted by mass, by the two bins; and last, the mass.
  const ReadView now(u);
  const ReadView then(before);
  std::vector<double> rates(static_cast<std::size_t>(bins_) * bins_);
  std::vector<double> squares(costs_.size() + 1);
  for (int i = 0; i < space_.owned(); ++i) {
    const double mass = space_.lumped_mass()[i];
    rates[node_bins_[i][0] * bins_ + node_bins_[i][1]] += mass * std::pow((now[i] - then[i]) / dt, 2);
    squares.back() += mass;
  }
  const double shortest = cfl * Levels::euler_steps / levels_.fastest();
  for (int own = 0; own < bins_; ++own)
    for (int near = 0; near < own; ++near)
      for (int k = near + 1; rates[own * bins_ + near] > 0 && k < std::ssize(costs_); ++k)
        if (level_of(own, k) != level_of(near, k))
          squares[k] +=
              rates[own * bins_ + near] * std::pow(std::ldexp(shortest * stride_of(k), -level_of(own, k)), 2);
  MPI_Allreduce(MPI_IN_PLACE, squares.data(), static_cast<int>(squares.size()), MPI_DOUBLE, MPI_SUM,
                space_.comm());

  std::vector<bool> allowed;
  for (std::size_t k = 0; k < costs_.size(); ++k)
    allowed.push_back(error_per_change * std::sqrt(squares[k] / squares.back()) <= tolerance);
  return stride_of(cheapest_of(allowed));
}

}  // namespace subcell
