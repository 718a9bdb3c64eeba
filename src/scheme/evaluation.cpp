#include "scheme/evaluation.hpp"

#include "scheme/subnormals.hpp"

namespace subcell {
namespace {

template <class S>
void merge_states(Record<S>& own, const Record<S>& other) {
  own.at[state::rate] += other.at[state::rate];
  own.at[state::down] = max(other.at[state::down], own.at[state::down]);
  own.at[state::up] = max(other.at[state::up], own.at[state::up]);
}

template <class S>
void merge_sums(Record<S>& own, const Record<S>& other) {
  for (int k = 0; k < 4; ++k) own.at[k] += other.at[k];
}

/// The paper's relaxed bounds, gamma u_max + (1 - gamma) u_i^max. Where the invariant set has no end, a bound
/// moves outwards by the distance to the other one.
template <class S>
void relax_bounds(Record<S>& node, double gamma, const Range& set) {
  S& down = node.at[state::down];
  S& up = node.at[state::up];
  const S width = up + down;
  up += gamma * (std::isfinite(set.high) ? set.high - up : width);
  down += gamma * (std::isfinite(set.low) ? -set.low - down : width);
}

template <class S>
void open_states(const S* u, int count, Record<S>* states) {
  for (int i = 0; i < count; ++i) states[i] = {{u[i], S{}, -u[i], u[i]}};
}

/// Sums become averages, and bounds become room. The bounds are cut down to the invariant set, which changes
/// nothing inside it and leaves the residual no roots outside.
template <class S>
void close_states(const double* weight, const double* stretch, Range set, int count, Record<S>* states) {
  for (int i = 0; i < count; ++i) {
    S* at = states[i].at;
    at[state::rate] = weight[i] * at[state::rate];
    at[state::down] = -stretch[i] * (min(lift<S>(-set.low), at[state::down]) + at[state::u]);
    at[state::up] = stretch[i] * (min(lift<S>(set.high), at[state::up]) - at[state::u]);
  }
}

#if defined(__AVX__)
// The same, with a record in a register.
void open_states(const double* u, int count, Record<double>* states) {
  for (int i = 0; i < count; ++i) _mm256_store_pd(states[i].at, u[i] * __m256d{1, 0, -1, 1});
}

void close_states(const double* weight, const double* stretch, Range set, int count, Record<double>* states) {
  const __m256d cap{infinity, infinity, -set.low, set.high};
  for (int i = 0; i < count; ++i) {
    double* at = states[i].at;
    const __m256d distance = _mm256_min_pd(cap, _mm256_load_pd(at)) + at[state::u] * __m256d{0, 0, 1, -1};
    const __m256d room = stretch[i] * __m256d{0, 0, -1, 1} + __m256d{1, 0, 0, 0};
    _mm256_store_pd(at, distance * _mm256_blend_pd(room, _mm256_set1_pd(weight[i]), 0b0010));
  }
}
#endif

}  // namespace

template <class S>
Evaluation<S>::Evaluation(const Space& space)
    : space_(space),
      states_(space.halo),
      gradients_(space.halo),
      sensors_(space.halo),
      residual_(space.padded()),
      residual_exchange_(space.halo),
      boundary_(space.blocks.size()) {
  states_.all.resize(space.padded());
}

template <class S>
const S* Evaluation<S>::run(const Setting& setting, const S* u, Outflow& outflow) {
  [[maybe_unused]] const FlushSubnormals flush;
  const Scheme& scheme = setting.scheme;
  prepare(setting, u);
  if (scheme.target && (scheme.limit || scheme.rate == Scheme::Rate::local || scheme.relaxes_cells() ||
                        scheme.needs_sensors()))
    survey(setting);
  for (int i = 0; setting.rate != nullptr && i < space_.owned(); ++i) {
    S& rate = states_.all[i].at[state::rate];
    rate = lift<S>(setting.rate[i]);
    if constexpr (!Constant<S>) rate.slope = setting.rate_slope[i];
  }
  for (int k = 0; scheme.rate == Scheme::Rate::local && k < setting.coefficients.sweeps; ++k) sweep(setting);
  update(setting, outflow);
  return residual_.data();
}

template <class S>
void Evaluation<S>::prepare(const Setting& setting, const S* u) {
  const Scheme& scheme = setting.scheme;
  Record<S>* states = states_.all.data();
  open_states(u, space_.owned(), states);
  states_.all.back() = states_.all.front();
  if (scheme.relaxes_cells()) gradients_.all.assign(space_.padded(), {});
  if (scheme.needs_sensors()) sensors_.all.assign(space_.padded(), {});

  work_.clear();
  kernels_.clear();
  for (std::size_t b = 0; b < boundary_.size(); ++b) {
    const CellData& data = setting.coefficients.blocks[b];
    boundary_[b].assign(
        static_cast<std::size_t>(data.batches->count - data.batches->interior) * data.ref.nodes,
        Batched<S>{});
    work_.push_back({data, scheme, setting.law, states, gradients_.all.data(), sensors_.all.data(),
                     residual_.data(), boundary_[b].data()});
    kernels_.push_back(choose_kernels<S>(data.ref, scheme, setting.law.flux != nullptr));
  }
}

template <class S>
void Evaluation<S>::pass(typename Kernels<S>::Pass Kernels<S>::*which, Part part) const {
  for (std::size_t b = 0; b < work_.size(); ++b) {
    const Batches& batches = *work_[b].data.batches;
    const int half = batches.interior / 2;
    if (part == Part::first_half) (kernels_[b].*which)(work_[b], 0, half);
    if (part == Part::border) (kernels_[b].*which)(work_[b], batches.interior, batches.count);
    if (part == Part::second_half) (kernels_[b].*which)(work_[b], half, batches.interior);
  }
}

template <class S>
template <class F>
void Evaluation<S>::for_each_array(const Scheme& scheme, F body) {
  body(states_.exchange, states_.all.data(), merge_states<S>);
  if (scheme.relaxes_cells()) body(gradients_.exchange, gradients_.all.data(), merge_sums<S>);
  if (scheme.needs_sensors()) body(sensors_.exchange, sensors_.all.data(), merge_sums<S>);
}

template <class S>
void Evaluation<S>::survey(const Setting& setting) {
  const LogScope event("SubcellSurvey");
  states_.exchange.begin_share(states_.all.data());
  pass(&Kernels<S>::survey, Part::first_half);
  states_.exchange.end_share(states_.all.data());
  pass(&Kernels<S>::survey, Part::border);
  if (setting.scheme.limit && setting.scheme.inflow_bounds) setting.boundary.extend_bounds(work_);
  for_each_array(setting.scheme, [](auto& exchange, auto* data, auto) { exchange.begin_collect(data); });
  pass(&Kernels<S>::survey, Part::second_half);
  for_each_array(setting.scheme,
                 [](auto& exchange, auto* data, auto merge) { exchange.end_collect(data, merge); });
  close_extras(setting);
  close_states(setting.coefficients.average_weight.data(), setting.stretch, setting.law.invariant,
               space_.owned(), states_.all.data());
}

template <class S>
void Evaluation<S>::close_extras(const Setting& setting) {
  constexpr double epsilon = 1e-10;
  const Scheme& scheme = setting.scheme;
  const int owned = space_.owned();
  if (scheme.relaxes_cells()) {
    for (int i = 0; i < owned; ++i) {
      S* at = gradients_.all[i].at;
      for (int m = 0; m < 3; ++m) at[m] = setting.coefficients.average_weight[i] * at[m];
      at[gradient::stretch] = lift<S>(setting.stretch[i]);
    }
  }
  if (scheme.needs_sensors()) {
    for (int i = 0; i < owned; ++i) {
      S* at = sensors_.all[i].at;
      const S entropy = at[sensor::entropy_divergence];
      const S flux = states_.all[i].at[state::u] * at[sensor::flux_divergence];
      at[sensor::entropy] = abs(entropy - flux) / (abs(entropy) + abs(flux) + epsilon);
      if (setting.smooth != nullptr) at[sensor::smooth] = lift<S>(setting.smooth[i]);
    }
  }
  if (setting.smooth != nullptr && scheme.relax == Scheme::Relax::bounds)
    for (int i = 0; i < owned; ++i) relax_bounds(states_.all[i], setting.smooth[i], setting.law.invariant);
}

template <class S>
void Evaluation<S>::sweep(const Setting& setting) {
  const LogScope event("SubcellSweep");
  states_.exchange.begin_share(states_.all.data());
  std::fill(residual_.begin(), residual_.end(), S{});
  pass(&Kernels<S>::sweep, Part::first_half);
  states_.exchange.end_share(states_.all.data());
  setting.boundary.add_rate_defect(work_);
  pass(&Kernels<S>::sweep, Part::border);
  residual_exchange_.begin_collect(residual_.data());
  pass(&Kernels<S>::sweep, Part::second_half);
  residual_exchange_.end_collect(residual_.data(), add_into);
  const double* weight = setting.coefficients.sweep_weight.data();
  for (int i = 0, owned = space_.owned(); i < owned; ++i)
    states_.all[i].at[state::rate] += weight[i] * residual_[i];
}

template <class S>
void Evaluation<S>::share_fluxes(const Setting& setting) {
  edge_fluxes_.resize(work_.size());
  for (std::size_t b = 0; b < work_.size(); ++b) {
    const Reference& ref = work_[b].data.ref;
    if (!edge_fluxes_[b]) edge_fluxes_[b] = {work_[b].data.batches->count, edge_count(ref.shape, ref.degree)};
    work_[b].edge_fluxes = edge_fluxes_[b].all().data();
    work_[b].phase = Phase::store_fluxes;
    if (setting.scheme.target) kernels_[b].update(work_[b], 0, work_[b].data.batches->count);
    work_[b].phase = Phase::apply_fluxes;
  }
  if (setting.scheme.target) setting.shared_edges->share_fluxes<S>(edge_fluxes_);
}

template <class S>
void Evaluation<S>::update(const Setting& setting, Outflow& outflow) {
  const LogScope event("SubcellUpdate");
  const bool assembled = setting.scheme.assembled;
  for_each_array(setting.scheme, [](auto& exchange, auto* data, auto) { exchange.begin_share(data); });
  std::fill(residual_.begin(), residual_.end(), S{});
  if (!assembled) pass(&Kernels<S>::update, Part::first_half);
  for_each_array(setting.scheme, [](auto& exchange, auto* data, auto) { exchange.end_share(data); });
  setting.boundary.apply(work_, outflow);
  if (assembled) {
    share_fluxes(setting);
    pass(&Kernels<S>::update, Part::first_half);
  }
  pass(&Kernels<S>::update, Part::border);
  residual_exchange_.begin_collect(residual_.data());
  pass(&Kernels<S>::update, Part::second_half);
  residual_exchange_.end_collect(residual_.data(), add_into);
}

template class Evaluation<double>;
template class Evaluation<Dual<double>>;

}  // namespace subcell
