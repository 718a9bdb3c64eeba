#include "scheme/passes.hpp"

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

/// The bounds start as the node's own value, or as none.
template <class S>
void open_states(const S* u, bool own, int count, Record<S>* states) {
  const double none = own ? 0 : -infinity;
  for (int i = 0; i < count; ++i) states[i] = {{u[i], S{}, none - u[i], u[i] + none}};
}

/// Sums become averages, and bounds become stretched distances. The bounds are cut down to the invariant set,
/// which changes nothing inside it and leaves the residual no roots outside.
template <class S>
void close_states(const double* weight, const double* stretch, Range set, int count, Record<S>* states) {
  for (int i = 0; i < count; ++i) {
    S* at = states[i].at;
    at[state::rate] = weight[i] * at[state::rate];
    at[state::down] = -stretch[i] * (min(lift<S>(-set.low), at[state::down]) + at[state::u]);
    at[state::up] = stretch[i] * (min(lift<S>(set.high), at[state::up]) - at[state::u]);
  }
}

// The same, with a record in a register.
void open_states(const double* u, bool own, int count, Record<double>* states) {
  const Quad none = own ? Quad{} : Quad{0, 0, -infinity, -infinity};
  for (int i = 0; i < count; ++i) as_quad(states[i]) = u[i] * Quad{1, 0, -1, 1} + none;
}

void close_states(const double* weight, const double* stretch, Range set, int count, Record<double>* states) {
  const Quad cap{infinity, infinity, -set.low, set.high};
  for (int i = 0; i < count; ++i) {
    Quad& at = as_quad(states[i]);
    const Quad distance = (cap < at ? cap : at) + states[i].at[state::u] * Quad{0, 0, 1, -1};
    at = distance * (stretch[i] * Quad{0, 0, -1, 1} + (weight[i] * Quad{0, 1, 0, 0} + Quad{1, 0, 0, 0}));
  }
}

}  // namespace

template <class S>
Passes<S>::Passes(const Space& space)
    : space_(space),
      states_(space.halo),
      sensors_(space.halo),
      residual_(space.padded()),
      residual_exchange_(space.halo),
      boundary_(space.blocks.size()),
      face_terms_(space.blocks.size()) {
  states_.all.resize(space.padded());
}

template <class S>
const S* Passes<S>::run(const Inputs& inputs, const S* u, Outflow& outflow) {
  [[maybe_unused]] const FlushSubnormals flush;
  const Scheme& scheme = inputs.scheme;
  prepare(inputs, u);
  if (scheme.target && (scheme.limit || scheme.rate == Scheme::Rate::local || scheme.needs_sensors()))
    precompute(inputs);
  for (int i = 0; inputs.rate != nullptr && i < space_.owned(); ++i) {
    S& rate = states_.all[i].at[state::rate];
    rate = lift<S>(inputs.rate[i]);
    if constexpr (!Constant<S>) rate.slope = inputs.rate_slope[i];
  }
  for (int k = 0; scheme.rate == Scheme::Rate::local && k < inputs.coefficients.sweeps; ++k) sweep(inputs);
  update(inputs, outflow);
  return residual_.data();
}

template <class S>
void Passes<S>::prepare(const Inputs& inputs, const S* u) {
  const Scheme& scheme = inputs.scheme;
  Record<S>* states = states_.all.data();
  open_states(u, !scheme.limited() || scheme.bounds != Scheme::Bounds::upwind, space_.owned(), states);
  states_.all.back() = states_.all.front();
  if (scheme.needs_sensors()) sensors_.all.assign(space_.padded(), {});

  work_.clear();
  kernels_.clear();
  for (std::size_t b = 0; b < boundary_.size(); ++b) {
    const CellData& data = inputs.coefficients.blocks[b];
    boundary_[b].assign(
        static_cast<std::size_t>(data.batches->count - data.batches->interior) * data.ref.nodes,
        Batched<S>{});
    face_terms_[b] = boundary_[b];
    work_.push_back({data, scheme, inputs.equation, inputs.invariant,
                     inputs.marks != nullptr ? &(*inputs.marks)[b] : nullptr, states, sensors_.all.data(),
                     residual_.data(), boundary_[b].data(), face_terms_[b].data(),
                     inputs.boundary.walls().nodes(static_cast<int>(b)), inputs.shift, inputs.pace,
                     inputs.reach});
    kernels_.push_back(choose_kernels(work_.back()));
  }
}

template <class S>
void Passes<S>::pass(typename Kernels<S>::Pass Kernels<S>::*which, Part part) const {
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
void Passes<S>::for_each_array(const Scheme& scheme, F body) {
  body(states_.exchange, states_.all.data(), merge_states<S>);
  if (scheme.needs_sensors()) body(sensors_.exchange, sensors_.all.data(), merge_sums<S>);
}

template <class S>
void Passes<S>::precompute(const Inputs& inputs) {
  const LogScope event("SubcellBounds");
  states_.exchange.begin_share(states_.all.data());
  pass(&Kernels<S>::precompute, Part::first_half);
  states_.exchange.end_share(states_.all.data());
  pass(&Kernels<S>::precompute, Part::border);
  if (inputs.scheme.limit && inputs.scheme.inflow_bounds) inputs.boundary.extend_bounds(work_);
  for_each_array(inputs.scheme, [](auto& exchange, auto* data, auto) { exchange.begin_collect(data); });
  pass(&Kernels<S>::precompute, Part::second_half);
  for_each_array(inputs.scheme,
                 [](auto& exchange, auto* data, auto merge) { exchange.end_collect(data, merge); });
  close_extras(inputs);
  close_states(inputs.coefficients.average_weight.data(), inputs.stretch, inputs.invariant, space_.owned(),
               states_.all.data());
}

template <class S>
void Passes<S>::close_extras(const Inputs& inputs) {
  const Scheme& scheme = inputs.scheme;
  const int owned = space_.owned();
  if (scheme.needs_sensors()) {
    constexpr double epsilon = 1e-10;
    const double origin = inputs.equation.visit([](const auto& law) { return law.entropy_origin(); });
    const double entropy_scale = inputs.data_width * inputs.data_width;
    for (int i = 0; i < owned; ++i) {
      S* at = sensors_.all[i].at;
      const S entropy = at[sensor::entropy_divergence];
      const S flux = (states_.all[i].at[state::u] - origin) * at[sensor::flux_divergence];
      const double floor =
          scheme.as_printed ? epsilon : epsilon * entropy_scale * inputs.cfl.rate(i, 0) + tiny;
      at[sensor::entropy] = abs(entropy - flux) / (abs(entropy) + abs(flux) + floor);
      if (inputs.smooth != nullptr) at[sensor::smooth] = lift<S>(inputs.smooth[i]);
    }
  }
  if (inputs.smooth != nullptr && scheme.relax == Scheme::Relax::bounds)
    for (int i = 0; i < owned; ++i) relax_bounds(states_.all[i], inputs.smooth[i], inputs.invariant);
}

template <class S>
void Passes<S>::sweep(const Inputs& inputs) {
  const LogScope event("SubcellSweep");
  states_.exchange.begin_share(states_.all.data());
  std::fill(residual_.begin(), residual_.end(), S{});
  pass(&Kernels<S>::sweep, Part::first_half);
  states_.exchange.end_share(states_.all.data());
  inputs.boundary.add_rate_defect(work_);
  pass(&Kernels<S>::sweep, Part::border);
  residual_exchange_.begin_collect(residual_.data());
  pass(&Kernels<S>::sweep, Part::second_half);
  residual_exchange_.end_collect(residual_.data(), add_into);
  const double* weight = inputs.coefficients.sweep_weight.data();
  for (int i = 0, owned = space_.owned(); i < owned; ++i)
    states_.all[i].at[state::rate] += weight[i] * residual_[i];
}

template <class S>
void Passes<S>::share_fluxes(const Inputs& inputs) {
  edge_fluxes_.resize(work_.size());
  for (std::size_t b = 0; b < work_.size(); ++b) {
    const Reference& ref = work_[b].data.ref;
    if (!edge_fluxes_[b]) edge_fluxes_[b] = {work_[b].data.batches->count, ref.edges};
    work_[b].edge_fluxes = edge_fluxes_[b].all().data();
    work_[b].phase = Phase::store_fluxes;
    if (inputs.scheme.target) kernels_[b].update(work_[b], 0, work_[b].data.batches->count);
    work_[b].phase = Phase::apply_fluxes;
  }
  if (inputs.scheme.target) inputs.shared_edges->share_fluxes<S>(edge_fluxes_);
}

template <class S>
void Passes<S>::update(const Inputs& inputs, Outflow& outflow) {
  const LogScope event("SubcellUpdate");
  const bool shared = inputs.scheme.assembled;
  for_each_array(inputs.scheme, [](auto& exchange, auto* data, auto) { exchange.begin_share(data); });
  std::fill(residual_.begin(), residual_.end(), S{});
  if (!shared) pass(&Kernels<S>::update, Part::first_half);
  for_each_array(inputs.scheme, [](auto& exchange, auto* data, auto) { exchange.end_share(data); });
  inputs.boundary.apply(work_, outflow);
  if (shared) {
    share_fluxes(inputs);
    pass(&Kernels<S>::update, Part::first_half);
  }
  pass(&Kernels<S>::update, Part::border);
  residual_exchange_.begin_collect(residual_.data());
  pass(&Kernels<S>::update, Part::second_half);
  residual_exchange_.end_collect(residual_.data(), add_into);
}

template class Passes<double>;
template class Passes<Dual<double>>;

}  // namespace subcell
