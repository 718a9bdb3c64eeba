#include "solve/transient/strides.hpp"

#include <algorithm>
#include <cmath>

#include "base/vec.hpp"
#include "solve/transient/integrator.hpp"

namespace subcell {
namespace {

/// Strides and frequencies go in bins, of which so many make a factor of two.
constexpr int per_octave = 4;
/// An evaluation of a part costs as much as this many unknowns, beside its own.
constexpr double overhead = 200;
/// Without levels, steps grow where the fastest cells are quiet. So local ones must promise this much.
constexpr double least_gain = 2;
/// By so much a part of the mesh is dearer than its unknowns say, as its batches are not full.
constexpr double upkeep = 1.2;
/// Where levels meet, a node errs by about this share of its change in one of its steps.
constexpr double error_per_change = 0.006;

double stride_of(int bin) { return std::exp2(1.0 * bin / per_octave); }

int level_of(int bin, int stride) { return (std::max(stride - bin, 0) + per_octave - 1) / per_octave; }

}  // namespace

Strides::Strides(const Space& space, Levels& levels, double longest, int most_levels)
    : space_(space), levels_(levels), longest_(longest), bins_(per_octave * (most_levels - 1) + 1) {
  update_bins();
}

void Strides::update_bins() {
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

double Strides::best_gain() const { return costs_[0] / *std::min_element(costs_.begin(), costs_.end()); }

bool Strides::pay() const { return best_gain() > least_gain; }

double Strides::choose(const Step& last, double cfl, double quiet_gain) {
  constexpr double clearly_cheaper = 1.05;  // of strides that cost nearly the same, the shortest is taken
  update_bins();
  double to_beat = upkeep * quiet_gain;
  if (!(best_gain() > to_beat)) return 1;
  if (!measure_) measure_.emplace(space_);
  const double tolerance = measure_->of_space(last.after, last.amplitude) + 1e-12 * last.amplitude;
  const std::vector<double> error = errors(last, cfl);
  int chosen = 0;
  for (int k = 1; k < std::ssize(costs_); ++k)
    if (gain(k) > to_beat && error[k] <= tolerance) to_beat = clearly_cheaper * gain(chosen = k);
  return stride_of(chosen);
}

/// The root mean square of the error of each stride.
std::vector<double> Strides::errors(const Step& last, double cfl) const {
  // The squares of du/dt, weighted by mass, by the two bins; and last, the mass.
  const ReadView now(last.after);
  const ReadView then(last.before);
  std::vector<double> rates(static_cast<std::size_t>(bins_) * bins_);
  std::vector<double> squares(costs_.size() + 1);
  for (int i = 0; i < space_.owned(); ++i) {
    const double mass = space_.lumped_mass()[i];
    rates[node_bins_[i][0] * bins_ + node_bins_[i][1]] +=
        mass * std::pow((now[i] - then[i]) / last.length, 2);
    squares.back() += mass;
  }
  const double shortest = cfl * euler_steps / levels_.fastest();
  for (int own = 0; own < bins_; ++own)
    for (int near = 0; near < own; ++near)
      for (int k = near + 1; rates[own * bins_ + near] > 0 && k < std::ssize(costs_); ++k)
        if (level_of(own, k) != level_of(near, k))
          squares[k] +=
              rates[own * bins_ + near] * std::pow(std::ldexp(shortest * stride_of(k), -level_of(own, k)), 2);
  MPI_Allreduce(MPI_IN_PLACE, squares.data(), static_cast<int>(squares.size()), MPI_DOUBLE, MPI_SUM,
                space_.comm());

  for (std::size_t k = 0; k < costs_.size(); ++k)
    squares[k] = error_per_change * std::sqrt(squares[k] / squares.back());
  return squares;
}

}  // namespace subcell
