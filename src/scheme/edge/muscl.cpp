#include "scheme/edge/muscl.hpp"

#include <cstring>

#include "scheme/cell/limiter.hpp"
#include "scheme/cell/records.hpp"

namespace subcell {
namespace {

template <class S>
Batched<S> load(const S* first) {
  Batched<S> values{};
  repeat(Fixed<lanes>{}, [&](int lane) { set_lane(values, lane, first[lane]); });
  return values;
}

Pack load(const double* first) {
  Pack values{};
  std::memcpy(&values, first, sizeof(Pack));
  return values;
}

template <class S>
void store(const Batched<S>& values, S* first) {
  repeat(Fixed<lanes>{}, [&](int lane) { first[lane] = get_lane(values, lane); });
}

void store(Pack values, double* first) { std::memcpy(first, &values, sizeof(Pack)); }

/// Diffusion widens a node's local bounds by up to this many times the range of its neighbours. That leaves a
/// smooth peak, and the skew fluxes of a linear state, unlimited.
constexpr double diffusive_widening = 4;

}  // namespace

template <class S>
Muscl<S>::Muscl(const EdgeRows& rows)
    : rows_(rows), u_(rows.padded()), residual_(rows.padded()), exchange_(rows.halo()) {}

template <class S>
void Muscl<S>::begin(const Selection& selection, const S* u) {
  for (const auto [begin, end] : selection.nodes.runs()) std::copy(u + begin, u + end, &u_[begin]);
  exchange_.begin_share(u_.data());
  clear_sums(selection, rows_.halo().owned(), residual_);
  exchange_.end_share(u_.data());
}

template <class S>
void Muscl<S>::add_edges(const MusclInputs& inputs) {
  const LogScope event("SubcellUpdate");
  [[maybe_unused]] const FlushSubnormals flush;
  const Selection& selection = inputs.selection;
  const int dim = rows_.dimension();
  const auto add = dim == 3 ? &Muscl::add_batch<3> : dim == 2 ? &Muscl::add_batch<2> : &Muscl::add_batch<1>;
  selection.batches.back().for_each([&](int batch) {
    (this->*add)(inputs, batch, selection.weights.empty() ? 1 : selection.weights.back()[batch]);
  });
  exchange_.begin_collect(residual_.data());
  exchange_.end_collect(residual_.data(), add_into);
}

template <class S>
template <int Dim>
void Muscl<S>::add_batch(const MusclInputs& inputs, int batch, double weight) {
  const Scheme& scheme = inputs.scheme;
  const EdgeRows::Batch& row = rows_.batches()[batch];
  const int first = batch * lanes;
  const int* neighbours = rows_.neighbours(row);
  const S* all = u_.data();
  if (along_.size() < 2 * static_cast<std::size_t>(row.edges)) along_.resize(2 * row.edges);
  T* along = along_.data();
  T* sent = along + row.edges;
  const T u = load(all + first);

  T below{};
  T above{};
  for (int e = 0, edges = row.edges; e < edges; ++e) {
    const T difference = along[e] = gather_values(all, neighbours + e * lanes) - u;
    below = max(-difference, below);
    above = max(difference, above);
  }
  const Pack* conductances = rows_.conductances(row);
  T diffused{};
  for (int e = 0, edges = row.conducting; e < edges; ++e) diffused += abs(conductances[e]) * along[e];
  S* residual = residual_.data();
  if constexpr (Constant<S>)
    if (largest(below + above) <= inputs.negligible)
      return store(load(residual + first) + weight * diffused, residual + first);
  rows_.prefetch_weights(batch + 2);
  T gradient[Dim] = {};
  const Singles* to_gradient = rows_.to_gradient(row);
  for (int e = 0, edges = row.edges; e < edges; ++e)
    repeat(Fixed<Dim>{}, [&](int k) { gradient[k] += widened(to_gradient[e * Dim + k]) * along[e]; });
  const auto slope_along = [&](const Singles* weights, T sum) {
    repeat(Fixed<Dim>{}, [&](int k) { sum += widened(weights[k]) * gradient[k]; });
    return sum;
  };

  // A value that leaves must lie within the bounds, and must not push the node itself beyond them.
  const auto allowed = [&](const T& down, const T& up, Pack stretch, Pack held) {
    if (!scheme.limited())
      return Allowance<T>{lift<T>(scheme.target ? -infinity : 0), lift<T>(scheme.target ? infinity : 0)};
    const T to_low = max(min(down, u - inputs.invariant.low), T{});
    const T to_high = max(min(up, inputs.invariant.high - u), T{});
    return Allowance<T>{-min(scheme.cancellation * to_low, stretch * to_high + held * to_low),
                        min(scheme.cancellation * to_high, stretch * to_low + held * to_high)};
  };
  const T widening = diffusive_widening * (below + above);
  const T room = widened(row.room) * widening;
  const Pack* marks = inputs.marks != nullptr ? inputs.marks->front()[batch] : no_marks_.data();
  const auto within = [&](const T& down, const T& up, Pack held) {
    return allowed(down + room + marks[mark::down], up + room + marks[mark::up],
                   0.5 * load(inputs.stretch + first), held);
  };
  const auto [least, most] = within(below, above, Pack{});
  const Pack held = widened(row.held);
  const bool holds = row.conducting > 0 && largest(held) > 0;
  const Allowance<T> if_held = holds ? within(below, above, splat(1)) : Allowance<T>{};
  // A steady flow carries u less what the source has added. Bounds on u alone would let a ridge grow along
  // the source's edge, so that quantity is limited too.
  const Singles* travel = rows_.travel(row);
  T source{};
  Allowance<T> round_trend{};
  if (row.travels) {
    source = load(inputs.load + first) - load(inputs.decay + first) * u;
    T down{};
    T up{};
    for (int e = 0; e < row.edges; ++e) {
      const T difference = along[e] - widened(travel[e]) * source;
      down = max(-difference, down);
      up = max(difference, up);
    }
    round_trend = within(down, up, held);
  }
  const Pack steepening = 2 * scheme.steepening * widened(row.steepening) * marks[mark::front];
  const bool steepens = inputs.marks != nullptr && largest(steepening) > 0;
  const T inverse_jump = steepens ? lift<T>(1.0) / (max(below, above) + 1e-150) : T{};

  T leaving{};
  const Pack own_edge = widened(row.own_edge);
  const Singles* from_gradient = rows_.from_gradient(row);
  const Pack* flows = rows_.flows(row);
  const int out = row.out;
  const Pack taken = inputs.antidiffusion != nullptr ? load(inputs.antidiffusion + first) : splat(1);
  for (int e = 0; e < out; ++e) {
    const T difference = along[e];
    T delta = own_edge * difference;
    if (steepens) delta += steepening * crosses_front(abs(difference) * inverse_jump) * difference;
    delta = slope_along(from_gradient + e * Dim, delta);
    if (row.travels) {
      const T trend = 0.5 * widened(travel[e]) * source;
      delta = max(trend + round_trend.least, min(trend + round_trend.most, delta));
    }
    const T limited = max(least, min(most, delta));
    delta = holds ? limited + held * (max(if_held.least, min(if_held.most, delta)) - limited) : limited;
    delta = taken * delta;
    if (inputs.flux != nullptr) {
      sent[e] = delta;
      continue;
    }
    const Pack flow = weight * flows[e];
    leaving += flow * delta;
    sent[e] = flow * (delta - difference);
  }
  if (inputs.flux != nullptr) leaving = send_fluxes(*inputs.flux, row, u, weight);

  leaving -= weight * diffused;
  const int corrected = row.skewed ? row.conducting : row.opposing;
  const int sending = std::max(out, corrected);
  if (corrected > 0) {
    const Allowance<T> wide = allowed(below + widening, above + widening, splat(1), held);
    const Pack share = scheme.limited() ? widened(row.skew_share) : splat(1);
    const Singles* skews = rows_.skews(row);
    const T lowest = share * wide.least;
    const T highest = share * wide.most;
    for (int e = 0; e < corrected; ++e) {
      T delta = if_positive(lift<T>(-conductances[e]), along[e], T{});
      if (row.skewed) delta = slope_along(skews + e * Dim, delta);
      const T flux = weight * abs(conductances[e]) * max(lowest, min(highest, delta));
      leaving += flux;
      sent[e] = e < out ? sent[e] + flux : flux;
    }
  }
  store(load(residual + first) - leaving, residual + first);
  for (int e = 0; e < sending; ++e) scatter_sum(sent[e], neighbours + e * lanes, residual);
}

/// For a nonlinear flux, the edges send the part of it that rises with u. The second half of `along_` holds
/// their delta_ij, and gets what they send. Returns what leaves the node.
template <class S>
typename Muscl<S>::T Muscl<S>::send_fluxes(const Flux& flux, const EdgeRows::Batch& row, const T& u,
                                           double weight) {
  const int components = flux.components();
  const int count = 2 * row.out + 1;
  T* sent = along_.data() + row.edges;
  states_.resize(static_cast<std::size_t>(components + 1) * count);
  for (int e = 0; e < row.out; ++e) {
    states_[2 * e] = u + sent[e];
    states_[2 * e + 1] = u + along_[e];
  }
  states_[count - 1] = u;
  const T* values = NonlinearFlux(flux).flux(count, states_.data(), &states_[count]);
  T leaving{};
  for (int e = 0; e < row.out; ++e) {
    const Pack* factors = rows_.flows(row) + e * (components + 1);
    const auto part = [&](int from, int to) {
      T sum = factors[components] * (states_[to] - states_[from]);
      for (int m = 0; m < components; ++m)
        sum += factors[m] * (values[m * count + to] - values[m * count + from]);
      return weight * sum;
    };
    leaving += part(count - 1, 2 * e);
    sent[e] = part(2 * e + 1, 2 * e);
  }
  return leaving;
}

template class Muscl<double>;
template class Muscl<Dual<double>>;

}  // namespace subcell
