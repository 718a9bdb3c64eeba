#include "scheme/boundary/inflow.hpp"

#include <map>

namespace subcell {
namespace {

/// The fields to search for roughness. Data that vary along a face are weighted by the velocity, which may be
/// rough where they are not.
std::vector<Field> searched_fields(const Problem& problem, const Field& data, int dimension) {
  if (dimension == 1 || formulas_of({data}).empty()) return {data};
  std::vector<Field> fields = problem.velocity;
  fields.push_back(data);
  return fields;
}

std::vector<int> places_of(const FaceSet& set) {
  std::vector<int> places;
  for (int batch = 0; batch < set.count; ++batch)
    places.insert(places.end(), set.cells[batch], set.cells[batch] + set.filled[batch]);
  return places;
}

std::span<double> flat(PerBatch<Pack>& values) {
  return {scalars(values.all().data()), values.all().size() * lanes};
}

}  // namespace

/// The data at the points of a rough face's rule.
struct Inflow::Samples {
  std::vector<double> values;
  std::vector<bool> enters;
  Range range = empty_range;  ///< of the values that enter
};

Inflow::Inflow(const Space& space, const Problem& problem, const Equation& equation, const FaceSet& set)
    : problem_(&problem),
      linear_(equation.linear()),
      may_enter_(equation.visit([]<Law L>(const L&) { return &L::may_enter; })),
      degree_(space.degree()),
      inset_(2 * coordinate_rounding(space.mesh())),
      rough_(searched_fields(problem, *set.data, space.mesh().dimension), RoughData::for_degree(degree_),
             problem.end_time,
             [&] {
               return Region(space.mesh(), space.blocks[set.block], problem.end_time, set.face,
                             places_of(set));
             }),
      extremes_(space, set),
      basis_(face_shape(space.blocks[set.block].shape, set.face), degree_),
      to_points_(set.values * inverse(set.test * set.values)) {}

bool Inflow::may_enter(const FaceSet& set, double normal) const {
  return !set.natural && may_enter_(normal, set.negligible);
}

/// 1 on the faces where anything may enter at point q, and otherwise 0.
Pack Inflow::entering(const FaceSet& set, int batch, int q) const {
  Pack enters{};
  for (int lane = 0; lane < set.filled[batch]; ++lane)
    enters[lane] = may_enter(set, set.point_normal[batch][q][lane]) ? 1 : 0;
  return enters;
}

/// The range of the values that may enter. Under a nonlinear law a face without data does not count, since
/// the state decides whether anything enters there.
Range Inflow::range_of(const FaceSet& set, const PerBatch<Pack>& values, double t) const {
  Pack low = splat(infinity);
  Pack high = -low;
  Packs all_enters(set.count, splat(1));
  for (int batch = 0; (linear_ || *set.data) && batch < set.count; ++batch) {
    for (int q = 0; q < set.points; ++q) {
      const Pack enters = entering(set, batch, q);
      low = enters > 0 ? min(values[batch][q], low) : low;
      high = enters > 0 ? max(values[batch][q], high) : high;
      all_enters[batch] *= enters;
    }
  }
  Range range{smallest(low), largest(high)};
  for (int batch = 0; *set.data && set.points > 1 && batch < set.count; ++batch)
    extremes_.widen(set, batch, values[batch], all_enters[batch], t, range);
  return range;
}

Range Inflow::range_at(const FaceSet& set, double t) const {
  if (!set.data->time_dependent()) return set.entering;
  PerBatch<Pack> values(set.count, set.points);
  set.data->evaluate(set.places, t, flat(values));
  Range range = range_of(set, values, t);
  for (int item = 0; item < static_cast<int>(rough_.items().size()); ++item)
    range = hull(range, sample(set, item, t).range);
  return range;
}

void Inflow::update(FaceSet& set, double t) {
  if (*set.data) set.data->evaluate(set.places, t, flat(set.inflow));
  if (set.trend) update_trend(set, t);
  set.entering = range_of(set, set.inflow, t);
  set.rough.assign(set.count, Pack{});
  set.states.resize(set.count);
  for (int batch = 0; batch < set.count; ++batch) update_states(set, batch);
  rough_.move_to(t);
  for (int item = 0; item < static_cast<int>(rough_.items().size()); ++item) update_rough_face(set, item, t);
}

void Inflow::update_trend(FaceSet& set, double t) const {
  if (const auto& formula = set.data->enclosure()) {
    formula->rate().evaluate(set.places, t, flat(set.trend));
  } else {
    // A backward difference, except at the start: the data need only be defined for the time of the run.
    constexpr double relative_step = 1e-7;
    const double size =
        relative_step * (problem_->steady || problem_->end_time <= 0 ? 1 : problem_->end_time);
    const double increment = t >= size ? -size : size;
    set.data->evaluate(set.places, t + increment, flat(set.trend));
    for (std::size_t k = 0; k < set.trend.all().size(); ++k)
      set.trend.all()[k] = (set.trend.all()[k] - set.inflow.all()[k]) / increment;
  }
  for (int batch = 0; batch < set.count; ++batch) {
    for (int q = 0; q < set.points; ++q) {
      Pack& trend = set.trend[batch][q];
      trend = abs(trend) >= 0 ? set.determinant[batch] / degree_ * trend : Pack{};
    }
  }
}

/// Reduces the data to weighted states. One state, the mean, suffices for a linear law or for data that are
/// constant on each face. Otherwise two states match the first four moments, as in Gauss quadrature.
void Inflow::update_states(FaceSet& set, int batch) const {
  const Pack* inflow = set.inflow[batch];
  const int n = set.nodes;
  Packs enters(set.points);
  Pack low = splat(infinity);
  Pack high = -low;
  for (int q = 0; q < set.points; ++q) {
    enters[q] = entering(set, batch, q);
    low = enters[q] > 0 ? min(inflow[q], low) : low;
    high = enters[q] > 0 ? max(inflow[q], high) : high;
  }
  const Pack width = max(high - low, Pack{});
  low = high < low ? Pack{} : low;
  const bool by_mean = linear_ || largest(width) == 0;
  Packs& states = set.states[batch];
  states.resize(static_cast<std::size_t>(by_mean ? 2 : 4) * n);
  for (int i = 0; i < n; ++i) {
    std::array<Pack, 4> moments{};  // of the data as a fraction of their range
    for (int q = 0; q < set.points; ++q) {
      Pack term = set.test(i, q) * enters[q];
      for (int k = 0; k < (by_mean ? 2 : 4); ++k, term *= (inflow[q] - low) / (width + tiny))
        moments[k] += enters[q] > 0 ? term : Pack{};
    }
    const Pack weight = moments[0];
    const Pack mean = moments[1] / (weight + tiny);
    states[i] = low + width * mean;
    states[n + i] = weight;
    if (by_mean) continue;
    const Pack variance = max(moments[2] / (weight + tiny) - mean * mean, splat(1e-12));
    const Pack shift = (moments[3] / (weight + tiny) - mean * (3 * variance + mean * mean)) / (2 * variance);
    const Pack radius = sqrt(shift * shift + variance);
    for (int k = 0; k < 2; ++k) {
      const Pack offset = k == 0 ? radius : -radius;
      states[2 * n * k + i] = low + width * min(max(mean + shift + offset, Pack{}), splat(1));
      states[2 * n * k + n + i] = weight * (1 - shift / offset) / 2;
    }
  }
}

Inflow::Samples Inflow::sample(const FaceSet& set, int item, double t) const {
  const MappedRule& rule = rough_.rules()[item];
  const int index = rough_.items()[item].index;
  Samples samples{rule.sample(*set.data, t), {}};
  for (int q = 0; q < rule.size(); ++q) {
    double normal = 0;
    const std::vector<double>& phi = basis_(rule.points[q]);
    for (int i = 0; i < set.nodes; ++i) normal += phi[i] * set.nodal_normal[index / lanes][i][index % lanes];
    samples.enters.push_back(may_enter(set, normal));
    if (samples.enters.back()) samples.range = hull(samples.range, {samples.values[q], samples.values[q]});
  }
  return samples;
}

/// Reduces the samples of a rough face to weighted states, by merging those of nearly equal value. The
/// quadrature points get the L2 projection of the data, clipped to their range.
void Inflow::update_rough_face(FaceSet& set, int item, double t) const {
  const int batch = rough_.items()[item].index / lanes;
  const int lane = rough_.items()[item].index % lanes;
  const int n = set.nodes;
  const MappedRule& rule = rough_.rules()[item];
  const Samples samples = sample(set, item, t);
  const Range range = samples.range;
  if (!(range.low <= range.high)) return;
  constexpr int bins = 48;  // samples in one bin of the range become one state
  const double levels = linear_ || range.low == range.high ? 0 : bins / (range.high - range.low);
  std::map<int, std::vector<double>> merged;
  std::vector<double> moments(n);
  for (int q = 0; q < rule.size(); ++q) {
    const double above = std::clamp(samples.values[q], range.low, range.high) - range.low;
    const std::vector<double>& phi = basis_(rule.points[q]);
    for (int i = 0; i < n; ++i) moments[i] += rule.weights[q] * phi[i] * above;
    if (!samples.enters[q]) continue;
    std::vector<double>& sums =
        merged.try_emplace(above > 0 ? static_cast<int>(levels * above) : 0, 2 * n).first->second;
    for (int i = 0; i < n; ++i) {
      sums[i] += rule.weights[q] * phi[i] * above;
      sums[n + i] += rule.weights[q] * phi[i];
    }
  }

  Packs& states = set.states[batch];
  // The other faces of the batch give the new states no weight, but a value at which the flux is defined.
  const Packs values(states.begin(), states.begin() + n);
  while (states.size() < merged.size() * 2 * n) {
    states.insert(states.end(), values.begin(), values.end());
    states.resize(states.size() + n, Pack{});
  }
  for (std::size_t k = 0; k < states.size(); ++k) states[k][lane] = k / n % 2 == 0 ? range.low : 0;
  Pack* state = states.data();
  for (const auto& [level, sums] : merged) {
    for (int i = 0; i < n; ++i) {
      state[i][lane] = std::min(range.low + sums[i] / (sums[n + i] + tiny), range.high);
      state[n + i][lane] = sums[n + i];
    }
    state += 2 * n;
  }
  if (linear_ && !problem_->velocity.empty()) match_flux(set, item, samples, t, states.data());

  std::vector<double> projected(set.points);
  to_points_.apply(moments.data(), projected.data());
  for (int q = 0; q < set.points; ++q)
    set.inflow[batch][q][lane] = std::clamp(range.low + projected[q], range.low, range.high);
  set.rough[batch][lane] = 1;
  set.entering = hull(set.entering, range);
}

/// Corrects the states for a narrow jet, which the polynomial V spreads over the face. They move towards one
/// end of their range until their flow-weighted mean is that of the exact velocity and data.
void Inflow::match_flux(const FaceSet& set, int item, const Samples& samples, double t, Pack* states) const {
  const int batch = rough_.items()[item].index / lanes;
  const int lane = rough_.items()[item].index % lanes;
  const double factor = problem_->velocity_factor ? problem_->velocity_factor(t) : 1;
  const std::vector<double> flow =
      rough_.rules()[item].outward_flow(problem_->velocity, problem_->velocity_factor ? 0 : t, inset_);
  const double low = samples.range.low;
  std::array<double, 2> exact{};  // the flow, and what it carries
  std::array<double, 2> discrete{};
  const auto add = [low](std::array<double, 2>& sums, double outward, double u) {
    if (outward < 0) sums = {sums[0] - outward, sums[1] - outward * (u - low)};
  };
  for (std::size_t q = 0; q < flow.size(); ++q)
    add(exact, samples.enters[q] ? factor * flow[q] : 0, samples.values[q]);
  for (int i = 0; i < set.nodes; ++i)
    add(discrete, set.nodal_normal[batch][i][lane] * states[set.nodes + i][lane], states[i][lane]);
  if (exact[0] == 0 || discrete[0] == 0) return;
  const double wanted = low + exact[1] / exact[0];
  const double mean = low + discrete[1] / discrete[0];
  const double end = wanted > mean ? samples.range.high : low;
  const double way = end == mean ? 0 : std::clamp((wanted - mean) / (end - mean), 0.0, 1.0);
  for (int i = 0; i < set.nodes; ++i) states[i][lane] = std::lerp(states[i][lane], end, way);
}

}  // namespace subcell
