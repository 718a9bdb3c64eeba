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

/// Initialises the records. The bounds start at the node's own value if `own`, and otherwise empty.
template <class S>
void open_states(const S* u, bool own, Runs::Run run, Record<S>* states) {
  const double none = own ? 0 : -infinity;
  for (int i = run.begin; i < run.end; ++i) states[i] = {{u[i], S{}, none - u[i], u[i] + none}};
}

/// Sums become averages, and bounds become stretched distances. The bounds are cut down to the invariant set,
/// which changes nothing inside it and leaves the residual no roots outside.
template <class S>
void close_states(const double* weight, const double* stretch, Range set, Runs::Run run, Record<S>* states) {
  for (int i = run.begin; i < run.end; ++i) {
    S* at = states[i].at;
    at[state::rate] = weight[i] * at[state::rate];
    at[state::down] = -stretch[i] * (min(lift<S>(-set.low), at[state::down]) + at[state::u]);
    at[state::up] = stretch[i] * (min(lift<S>(set.high), at[state::up]) - at[state::u]);
  }
}

// Overloads for doubles, which hold a record in one register.
void open_states(const double* u, bool own, Runs::Run run, Record<double>* states) {
  const Quad none = own ? Quad{} : Quad{0, 0, -infinity, -infinity};
  for (int i = run.begin; i < run.end; ++i) as_quad(states[i]) = u[i] * Quad{1, 0, -1, 1} + none;
}

void close_states(const double* weight, const double* stretch, Range set, Runs::Run run,
                  Record<double>* states) {
  const Quad cap{infinity, infinity, -set.low, set.high};
  for (int i = run.begin; i < run.end; ++i) {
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
      face_terms_(space.blocks.size()),
      batches_(space.blocks.size()) {
  states_.all.resize(space.padded());
}

template <class S>
S* Passes<S>::run(const Inputs& inputs, const S* u, Outflow& outflow) {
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
  for (int k = 0; scheme.rate == Scheme::Rate::local && k <= inputs.coefficients.sweeps; ++k) {
    if (k > 0) sweep(inputs);
    if (scheme.limit) bound_inlet_rates(inputs);
  }
  update(inputs, outflow);
  return residual_.data();
}

template <class S>
void Passes<S>::prepare(const Inputs& inputs, const S* u) {
  const Scheme& scheme = inputs.scheme;
  Record<S>* states = states_.all.data();
  const Selection& selection = inputs.selection;
  const bool from_upstream = scheme.bounds == Scheme::Bounds::upwind || inputs.coefficients.has_trends;
  for (const Runs::Run run : selection.nodes.runs())
    open_states(u, !scheme.limited() || !from_upstream, run, states);
  states_.all.back() = states_.all.front();
  if (scheme.needs_sensors()) {
    sensors_.all.resize(space_.padded());
    selection.nodes.for_each([&](int i) { sensors_.all[i] = {}; });
    std::fill(sensors_.all.begin() + space_.owned(), sensors_.all.end(), Record<S>{});
  }
  work_.clear();
  kernels_.clear();
  for (std::size_t b = 0; b < boundary_.size(); ++b) {
    const CellData& data = inputs.coefficients.blocks[b];
    const int interior = data.batches->interior;
    const std::ptrdiff_t nodes = data.ref.nodes;
    for (std::vector<Batched<S>>* terms : {&boundary_[b], &face_terms_[b]}) {
      terms->resize((data.batches->count - interior) * nodes);
      for (const auto [begin, end] : selection.batches[b].runs())
        if (end > interior)
          std::fill(terms->begin() + std::max(begin - interior, 0) * nodes,
                    terms->begin() + (end - interior) * nodes, Batched<S>{});
    }
    work_.push_back({data, scheme, inputs.equation, inputs.invariant,
                     inputs.marks != nullptr ? &(*inputs.marks)[b] : nullptr, states, sensors_.all.data(),
                     residual_.data(), boundary_[b].data(), face_terms_[b].data(),
                     inputs.boundary.walls().nodes(static_cast<int>(b)), inputs.shift, inputs.inverse_step,
                     inputs.reach});
    if (!selection.weights.empty()) work_.back().weights = selection.weights[b].data();
    batches_[b].clear();
    selection.batches[b].for_each([&](int batch) { batches_[b].push_back(batch); });
    kernels_.push_back(choose_kernels(work_.back()));
  }
}

template <class S>
void Passes<S>::pass(typename Kernels<S>::Pass Kernels<S>::*which, Part part) const {
  for (std::size_t b = 0; b < work_.size(); ++b) {
    const Batches& batches = *work_[b].data.batches;
    const int half = batches.interior / 2;
    const int first = part == Part::first_half ? 0 : part == Part::border ? batches.interior : half;
    const int last = part == Part::first_half ? half
                     : part == Part::border   ? batches.count
                                              : batches.interior;
    const std::vector<int>& some = batches_[b];
    const auto place = [&](int batch) { return std::lower_bound(some.begin(), some.end(), batch); };
    (kernels_[b].*which)(work_[b], {place(first), place(last)});
  }
}

template <class S>
template <class F>
void Passes<S>::for_each_array(const Scheme& scheme, F body) {
  body(states_, merge_states<S>);
  if (scheme.needs_sensors()) body(sensors_, merge_sums<S>);
}

template <class S>
void Passes<S>::precompute(const Inputs& inputs) {
  const LogScope event("SubcellBounds");
  for_each_array(inputs.scheme, [&](Records& records, auto) {
    records.rim.clear();
    records.rim.reserve(inputs.selection.rim.size());
    inputs.selection.rim.for_each([&](int i) { records.rim.push_back(records.all[i]); });
  });
  states_.exchange.begin_share(states_.all.data());
  pass(&Kernels<S>::precompute, Part::first_half);
  states_.exchange.end_share(states_.all.data());
  pass(&Kernels<S>::precompute, Part::border);
  if (inputs.scheme.limit && inputs.scheme.inflow_bounds) inputs.boundary.extend_bounds(work_);
  for_each_array(inputs.scheme,
                 [](Records& records, auto) { records.exchange.begin_collect(records.all.data()); });
  pass(&Kernels<S>::precompute, Part::second_half);
  for_each_array(inputs.scheme, [&](Records& records, auto merge) {
    records.exchange.end_collect(records.all.data(), merge);
    inputs.selection.rim.for_each([&, k = 0](int i) mutable { records.all[i] = records.rim[k++]; });
  });
  close_extras(inputs);
  // Without a local du/dt there are no weights. The rates are then zero, so any array will do.
  const std::vector<double>& weights = inputs.coefficients.average_weight;
  for (const Runs::Run run : inputs.selection.nodes.runs())
    close_states(weights.empty() ? inputs.stretch : weights.data(), inputs.stretch, inputs.invariant, run,
                 states_.all.data());
}

template <class S>
void Passes<S>::close_extras(const Inputs& inputs) {
  const Scheme& scheme = inputs.scheme;
  if (scheme.needs_sensors()) {
    constexpr double epsilon = 1e-10;
    const double origin = inputs.equation.visit([](const auto& law) { return law.entropy_origin(); });
    const double entropy_scale = inputs.data_width * inputs.data_width;
    inputs.selection.nodes.for_each([&](int i) {
      S* at = sensors_.all[i].at;
      const S entropy = at[sensor::entropy_divergence];
      const S flux = (states_.all[i].at[state::u] - origin) * at[sensor::flux_divergence];
      const double floor =
          scheme.as_printed ? epsilon : epsilon * entropy_scale * inputs.cfl.rate(i, 0) + tiny;
      at[sensor::entropy] = abs(entropy - flux) / (abs(entropy) + abs(flux) + floor);
      if (inputs.smooth != nullptr) at[sensor::smooth] = lift<S>(inputs.smooth[i]);
    });
  }
  if (inputs.smooth != nullptr && scheme.relax == Scheme::Relax::bounds)
    inputs.selection.nodes.for_each(
        [&](int i) { relax_bounds(states_.all[i], inputs.smooth[i], inputs.invariant); });
}

template <class S>
void Passes<S>::sweep(const Inputs& inputs) {
  const LogScope event("SubcellSweep");
  states_.exchange.begin_share(states_.all.data());
  clear_sums(inputs.selection, space_.owned(), residual_);
  pass(&Kernels<S>::sweep, Part::first_half);
  states_.exchange.end_share(states_.all.data());
  inputs.boundary.add_rate_defect(work_);
  pass(&Kernels<S>::sweep, Part::border);
  residual_exchange_.begin_collect(residual_.data());
  pass(&Kernels<S>::sweep, Part::second_half);
  residual_exchange_.end_collect(residual_.data(), add_into);
  const double* weight = inputs.coefficients.sweep_weight.data();
  inputs.selection.nodes.for_each([&, states = states_.all.data(), defect = residual_.data()](int i) {
    states[i].at[state::rate] += weight[i] * defect[i];
  });
}

/// Caps du/dt at inlets. The limiter holds an inlet node that lies on a local bound, so the target must not
/// assume that it moves: that would speed up an entering front, and from degree 4 feed a wave that persists.
template <class S>
void Passes<S>::bound_inlet_rates(const Inputs& inputs) {
  // The cap is a fraction of the fastest approach to the bound. Inflow data that change need all of it. With
  // constant data, twice this fraction may let the wave persist at degree 6.
  constexpr double for_constant_data = 0.15;
  const double fraction = inputs.boundary.inlets_vary() ? 1 : for_constant_data;
  for (const CflCondition::Inlet& inlet : inputs.cfl.inlets()) {
    S* at = states_.all[inlet.node].at;
    const double frequency = fraction * inlet.frequency / (inputs.stretch[inlet.node] + 1e-50);
    // The cells' du/dt lacks a nodal source.
    const double nodal =
        inputs.source != nullptr ? inputs.source[inlet.node] * inputs.cfl.inverse_mass()[inlet.node] : 0;
    const S rate = at[state::rate] + lift<S>(nodal);
    const S bounded =
        max(min(frequency * at[state::down], S{}), min(max(frequency * at[state::up], S{}), rate));
    at[state::rate] += inlet.weight * (bounded - rate);
  }
}

template <class S>
void Passes<S>::share_fluxes(const Inputs& inputs) {
  edge_fluxes_.resize(work_.size());
  for (std::size_t b = 0; b < work_.size(); ++b) {
    const Reference& ref = work_[b].data.ref;
    if (!edge_fluxes_[b]) edge_fluxes_[b] = {work_[b].data.batches->count, ref.edges};
    work_[b].edge_fluxes = edge_fluxes_[b].all().data();
    work_[b].phase = Phase::store_fluxes;
    if (inputs.scheme.target) kernels_[b].update(work_[b], batches_[b]);
    work_[b].phase = Phase::apply_fluxes;
  }
  if (inputs.scheme.target) inputs.shared_edges->share_fluxes<S>(edge_fluxes_);
}

template <class S>
void Passes<S>::update(const Inputs& inputs, Outflow& outflow) {
  const LogScope event("SubcellUpdate");
  const bool shared = inputs.scheme.assembled;
  for_each_array(inputs.scheme,
                 [](Records& records, auto) { records.exchange.begin_share(records.all.data()); });
  clear_sums(inputs.selection, space_.owned(), residual_);
  if (!shared) pass(&Kernels<S>::update, Part::first_half);
  for_each_array(inputs.scheme,
                 [](Records& records, auto) { records.exchange.end_share(records.all.data()); });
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
