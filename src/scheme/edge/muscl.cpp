#include "scheme/edge/muscl.hpp"

#include <cstring>

#include "scheme/cell/limiter.hpp"

namespace subcell {
namespace {

template <class S>
Batched<S> gather_values(const S* u, const int* nodes) {
  Batched<S> values{};
  for (int lane = 0; lane < lanes; ++lane) set_lane(values, lane, u[nodes[lane]]);
  return values;
}

Pack gather_values(const double* u, const int* nodes) {
  return [&]<std::size_t... Lane>(std::index_sequence<Lane...>) { return Pack{u[nodes[Lane]]...}; }
  (std::make_index_sequence<lanes>{});
}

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

// Converts floats to doubles. For AVX-512, GCC would convert the two halves separately.
#if defined(__AVX512F__)
Pack widened(EdgeRows::Singles x) { return _mm512_maskz_cvtps_pd(0xFF, x); }
#else
Pack widened(EdgeRows::Singles x) { return __builtin_convertvector(x, Pack); }
#endif

}  // namespace

template <class S>
Muscl<S>::Muscl(const Space& space, const EdgeRows& rows, const Boundary& boundary)
    : space_(space),
      rows_(rows),
      u_(rows.padded()),
      residual_(rows.padded()),
      exchange_(rows.halo()),
      open_nodes_(boundary.open_nodes()),
      states_(space.padded()) {
  for (const EdgeRows::Batch& batch : rows.batches())
    along_.resize(std::max<std::size_t>(along_.size(), batch.edges));
}

template <class S>
S* Muscl<S>::run(const Inputs& inputs, const S* u, Outflow& outflow) {
  const LogScope event("SubcellUpdate");
  [[maybe_unused]] const FlushSubnormals flush;
  const Selection& selection = inputs.selection;
  evaluate_boundary(inputs, u, outflow);
  const int dim = space_.mesh().dimension;
  const auto add = dim == 3 ? &Muscl::add_batch<3> : dim == 2 ? &Muscl::add_batch<2> : &Muscl::add_batch<1>;
  selection.batches.back().for_each([&](int batch) {
    (this->*add)(inputs, batch, selection.weights.empty() ? 1 : selection.weights.back()[batch]);
  });
  exchange_.begin_collect(residual_.data());
  exchange_.end_collect(residual_.data(), add_into);
  return residual_.data();
}

// The boundary's terms are those of the low-order scheme.
template <class S>
void Muscl<S>::evaluate_boundary(const Inputs& inputs, const S* u, Outflow& outflow) {
  for (const auto [begin, end] : inputs.selection.nodes.runs()) std::copy(u + begin, u + end, &u_[begin]);
  exchange_.begin_share(u_.data());
  clear_sums(inputs.selection, space_.owned(), residual_);
  exchange_.end_share(u_.data());
  for (const int i : open_nodes_) states_[i].at[state::u] = u_[i];
  const Scheme scheme = inputs.scheme.low_order();
  std::vector<Work<S>> work;
  for (const CellData& data : inputs.coefficients.blocks) {
    work.push_back({data, scheme, inputs.equation, inputs.invariant, nullptr, states_.data(), nullptr,
                    residual_.data()});
    if (!inputs.selection.weights.empty())
      work.back().weights = inputs.selection.weights[work.size() - 1].data();
  }
  inputs.boundary.apply(work, outflow);
}

template <class S>
template <int Dim>
void Muscl<S>::add_batch(const Inputs& inputs, int batch, double weight) {
  using T = Batched<S>;
  const EdgeRows::Batch& row = rows_.batches()[batch];
  const int first = batch * lanes;
  const int* neighbours = rows_.neighbours(row);
  const S* all = u_.data();
  T* along = along_.data();
  const T u = load(all + first);

  T below{};
  T above{};
  T gradient[Dim] = {};
  const EdgeRows::Singles* to_gradient = rows_.to_gradient(row);
  for (int e = 0, edges = row.edges; e < edges; ++e) {
    const T difference = along[e] = gather_values(all, neighbours + e * lanes) - u;
    below = max(-difference, below);
    above = max(difference, above);
    repeat(Fixed<Dim>{}, [&](int k) { gradient[k] += widened(to_gradient[e * Dim + k]) * difference; });
  }

  const Pack* marks = inputs.marks->front()[batch];
  const Pack steepening = 2 * inputs.scheme.steepening * marks[mark::front];
  const T inverse_jump = lift<T>(1.0) / (max(below, above) + 1e-150);
  below = max(min(below + marks[mark::down], u - inputs.invariant.low), T{});
  above = max(min(above + marks[mark::up], inputs.invariant.high - u), T{});
  // The value that leaves must lie within the bounds, and must not push the node itself beyond them.
  const Pack stretch = 0.5 * load(inputs.stretch + first);
  const T least = -min(below, stretch * above);
  const T most = min(above, stretch * below);

  T leaving{};
  const Pack own_edge = widened(row.own_edge);
  const EdgeRows::Singles* from_gradient = rows_.from_gradient(row);
  const Pack* flows = rows_.flows(row);
  const int out = row.out;
  for (int e = 0; e < out; ++e) {
    const T difference = along[e];
    T delta = (own_edge + steepening * crosses_front(abs(difference) * inverse_jump)) * difference;
    repeat(Fixed<Dim>{}, [&](int k) { delta += widened(from_gradient[e * Dim + k]) * gradient[k]; });
    delta = max(least, min(most, delta));
    const Pack flow = weight * flows[e];
    leaving += flow * delta;
    along[e] = flow * (delta - difference);
  }
  S* residual = residual_.data();
  store(load(residual + first) - leaving, residual + first);
  for (int e = 0; e < out; ++e) scatter_sum(along[e], neighbours + e * lanes, residual);
}

template class Muscl<double>;
template class Muscl<Dual<double>>;

}  // namespace subcell
