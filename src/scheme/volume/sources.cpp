#include "scheme/volume/sources.hpp"

#include <fmt/format.h>

#include "mesh/poly/find_cells.hpp"
#include "mesh/topology.hpp"
#include "problem/terms.hpp"
#include "scheme/kinetics/source_jumps.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The width of the ramp at an end of the invariant set or at a jump, as a fraction of the states' range.
constexpr double ramp = 1e-3;

Packs in_packs(const std::vector<double>& values) {
  Packs packs((values.size() + lanes - 1) / lanes, Pack{});
  std::ranges::copy(values, scalars(packs.data()));
  return packs;
}

}  // namespace

Sources::Sources(const Mesh& mesh, const Problem& problem, const FaceFlows& flows)
    : volumes_(*mesh.volumes),
      problem_(problem),
      flows_(flows),
      diverges_(!flows.divergence_free() && !problem.injection),
      kinetics_(mesh, "-source", problem.source, problem.region_source),
      source_means_(mesh, kinetics_.part(false), problem.end_time),
      reaction_means_(mesh, RegionalField(mesh, "-reaction", problem.reaction, problem.region_reaction),
                      problem.end_time),
      source_varies_(kinetics_.time_dependent()) {
  kinetics_ = kinetics_.part(true);
  if (kinetics_.time_dependent())
    kinetics_parts_.emplace(mesh, RoughParts::Kind::cells, first_numbers(volumes_.cells()),
                            kinetics_.fields(), problem.end_time);
  if (kinetics_) centres_ = Samples::at_centres(volumes_);
  place_point_sources(mesh);
  if (has_local_terms(problem) || diverges_) evaluate(0);
}

// The cells that meet at a source share it equally.
void Sources::place_point_sources(const Mesh& mesh) {
  std::vector<Point> places;
  for (const PointSource& source : problem_.point_sources) {
    places.push_back(source.place);
    source_varies_ = source_varies_ || source.rate.time_dependent();
  }
  const std::vector<std::vector<CellPoint>> found = find_sources(mesh, places);
  for (int k = 0; k < std::ssize(places); ++k) {
    const double count = reduce(mesh.comm, static_cast<double>(found[k].size()), MPI_SUM);
    for (const CellPoint& point : found[k]) shares_.push_back({k, point.cell, 1 / count});
  }
}

void Sources::move_to(double t) {
  if (varies()) evaluate(t);
}

void Sources::evaluate(double t) {
  const bool first = load.empty();
  time_ = t;
  const auto integrals = [&](const Means& means) {
    std::vector<double> values = means.field() ? means.at(t) : std::vector<double>(volumes_.cells());
    for (int cell = 0; cell < volumes_.cells(); ++cell) values[cell] *= volumes_.measures[cell];
    values.push_back(0);  // a rank without cells has local terms too
    return values;
  };
  if (first || source_varies_) {
    fixed_load_ = integrals(source_means_);
    for (const auto& [number, cell, weight] : shares_)
      if (const PointSource& source = problem_.point_sources[number]; source.rate)
        fixed_load_[cell] += weight * source.rate.at(source.place, t);
  }
  if (first || rates_vary()) fixed_reaction_ = integrals(reaction_means_);
  load = fixed_load_;
  decay = reaction = fixed_reaction_;
  for (int cell = 0; diverges_ && !problem_.flux && cell < volumes_.cells(); ++cell)
    decay[cell] += flows_.divergence()[cell];
  load_range = {std::ranges::min(load), std::ranges::max(load)};
  reaction_range = {std::ranges::min(reaction), std::ranges::max(reaction)};
}

std::vector<double> Sources::react(const std::vector<double>& u) const {
  std::vector<double> values = centres_.of(kinetics_, volumes_, time_, u.data());
  for (std::size_t cell = 0; cell < values.size(); ++cell) values[cell] *= volumes_.measures[cell];
  return values;
}

std::vector<double> Sources::react_without_jumps(const std::vector<double>& u) const {
  if (levels_.empty()) return react(u);
  const double half = ramp * width_ / 2;
  std::array ends{u, u};
  for (std::size_t cell = 0; cell < u.size(); ++cell)
    if (std::abs(u[cell] - levels_[cell]) < half)
      std::tie(ends[0][cell], ends[1][cell]) = std::pair(levels_[cell] - half, levels_[cell] + half);
  std::vector<double> values = react(ends[0]);
  const std::vector<double> above = react(ends[1]);
  for (std::size_t cell = 0; cell < u.size(); ++cell)
    values[cell] += (u[cell] - ends[0][cell]) / (2 * half) * (above[cell] - values[cell]);
  return values;
}

/// `values` holds the source's integrals at each of the states.
void Sources::find_levels(std::span<const double> states, std::span<const Packs> values) {
  const int cells = volumes_.cells();
  const auto sample = [&](const Packs& u, Packs& s) {
    s = in_packs(react({scalars(u.data()), scalars(u.data()) + cells}));
  };
  std::vector<SourceJump> jumps(values[0].size());
  find_jumps(sample, states, values, 1e-3 * ramp * width_, jumps.data());
  levels_.clear();
  for (int cell = 0; cell < cells; ++cell) {
    const double level = jumps[cell / lanes].level[cell % lanes];
    const double drop = jumps[cell / lanes].drop[cell % lanes];
    if (!(drop > 0) || std::min(level - states.front(), states.back() - level) < ramp * width_) continue;
    levels_.resize(cells, infinity);
    levels_[cell] = level;
    slopes_[cell] += drop / (ramp * width_);
  }
}

// The secants are taken on even intervals, and on ones that narrow towards the ends of the range.
void Sources::bound_slopes(Range states) {
  constexpr int even = 16;
  constexpr double margin = 1.2;  // for what lies between the samples
  width_ = std::max({states.high - states.low, 1e-6 * std::abs(states.high), 1e-30});
  std::vector<double> fractions;
  for (int k = 0; k <= even; ++k) fractions.push_back(1.0 * k / even);
  for (const double near : {ramp, 8 * ramp}) fractions.insert(fractions.end(), {near, 1 - near});
  std::ranges::sort(fractions);
  slopes_.assign(volumes_.cells(), 0);
  std::vector<double> before(volumes_.cells(), NAN);
  std::vector<char> ever_finite(volumes_.cells());
  double widest_secant = 0;
  std::vector<double> samples;
  std::vector<Packs> sampled;
  for (std::size_t k = 0; k < fractions.size(); ++k) {
    std::vector<double> values =
        react(std::vector(volumes_.cells(), samples.emplace_back(states.low + fractions[k] * width_)));
    sampled.push_back(in_packs(values));
    const double step = k == 0 ? 1 : fractions[k] - fractions[k - 1];
    for (int cell = 0; cell < volumes_.cells(); ++cell) {
      if (std::isfinite(values[cell])) ever_finite[cell] = 1;
      const double secant = std::abs(values[cell] - before[cell]) / (step * width_);
      if (!std::isfinite(secant)) continue;
      slopes_[cell] = std::max(slopes_[cell], margin * secant);
      if (step > 8 * ramp) widest_secant = std::max(widest_secant, secant);
    }
    before = std::move(values);
  }
  find_levels(samples, sampled);
  constexpr double steep = 5;  // times the secants within the range
  rounded_ = std::ranges::any_of(slopes_, [&](double slope) { return slope > steep * widest_secant; });
  collectively(volumes_.comm(), [&] {
    if (const auto bad = std::ranges::find(ever_finite, 0); bad != ever_finite.end())
      throw InputError(fmt::format("-source is not finite at {}, for any u from {:g} to {:g}",
                                   describe(volumes_.centres[bad - ever_finite.begin()], volumes_.dimension),
                                   states.low, states.high));
  });
}

void Sources::linearise_at(const double* u, Range set, bool tangent) {
  if (!kinetics_) return;
  const LogScope event("SubcellKinetics");
  constexpr double relative_step = 1e-3 * ramp;
  std::vector<double> states(volumes_.cells());
  for (int cell = 0; cell < volumes_.cells(); ++cell) states[cell] = std::clamp(u[cell], set.low, set.high);
  const std::vector<double> values = react_without_jumps(states);
  std::vector<double> aside = states;
  for (double& state : aside)
    state += (state + relative_step * width_ > set.high ? -1 : 1) * relative_step * width_;
  const std::vector<double> beside = tangent ? react_without_jumps(aside) : values;
  for (int cell = 0; cell < volumes_.cells(); ++cell) {
    double value = values[cell];
    double slope =
        std::clamp((beside[cell] - value) / (aside[cell] - states[cell]), -slopes_[cell], slopes_[cell]);
    if (states[cell] != u[cell] || !std::isfinite(slope)) slope = 0;
    const double fixed_decay = decay[cell] - reaction[cell] + fixed_reaction_[cell];
    // At an end, the source may at most undo what the other terms give there.
    for (const auto& [end, outward] : {std::pair{set.low, -1.0}, {set.high, 1.0}}) {
      const double most = fixed_decay * end - fixed_load_[cell] - slopes_[cell] * (u[cell] - end);
      if (!std::isfinite(end) || outward * (value - most) <= 0) continue;
      value = most;
      slope = tangent ? -slopes_[cell] : 0;
    }
    load[cell] = fixed_load_[cell] + value - slope * u[cell];
    reaction[cell] = fixed_reaction_[cell] - slope;
    decay[cell] = fixed_decay - slope;
  }
}

Range Sources::drift(double u) const {
  constexpr double rounding = 1e-14;
  Range signs{0, 0};
  if (load.empty()) return signs;
  if (!kinetics_ && !diverges_ && reaction_range == signs)
    return {load_range.low < 0 ? -1.0 : 0, load_range.high > 0 ? 1.0 : 0};
  const std::vector<double> more = react(std::vector(centres_.size(), u));
  double carried = u;
  if (diverges_ && problem_.flux) problem_.flux->value(1, &u, &carried);
  for (int cell = 0; cell < volumes_.cells(); ++cell) {
    const double loss = fixed_reaction_[cell] * u + (diverges_ ? flows_.divergence()[cell] * carried : 0);
    const double sum = fixed_load_[cell] + (kinetics_ ? more[cell] : 0) - loss;
    if (!(sum <= rounding * std::abs(loss) && sum < infinity)) signs.high = 1;
    if (!(sum >= -rounding * std::abs(loss) && sum > -infinity)) signs.low = -1;
  }
  return signs;
}

double Sources::roughness_in_time(Range times, double tolerance) const {
  return std::max({source_means_.rough().roughness_in_time(times, tolerance),
                   reaction_means_.rough().roughness_in_time(times, tolerance),
                   kinetics_parts_ ? kinetics_parts_->roughness_in_time(times, tolerance) : 0});
}

}  // namespace subcell
