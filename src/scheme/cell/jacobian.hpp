#pragma once

#include <memory>

#include "scheme/cell/update.hpp"

namespace subcell {

/// The element matrices of one block, column by column, by forward differentiation of the update.
///
/// Each cell is differentiated with respect to its own nodes. Whatever depends on other cells is held fixed:
/// bounds attained there, averaged rates, the smoothness indicator and the sensors.
template <class E, Law L, unsigned Offered = ~0U>
class CellJacobians {
  using Numbers = Dual<Pack>;
  using Values = Update<Kernel<E, L, double, Offered>>;
  using Flux = CellFlux<Kernel<E, L, double, Offered>>;
  using Pass = Update<Kernel<E, L, Dual<double>, Offered>>;
  static constexpr int N = E::max_nodes;

 public:
  CellJacobians(const Work<double>& values, LowOrderWeights share)
      : element_(values.data.ref),
        values_(values),
        share_(share),
        low_order_(values.scheme.low_order()),
        entries_(static_cast<std::size_t>(element_.nodes()) * element_.nodes()) {
    const Batches& batches = *values.data.batches;
    for (int k = 0; k < (batches.count - batches.interior) * batches.nodes; ++k) {
      boundary_.push_back({values.boundary[k], Pack{}});
      face_terms_.push_back({values.face_terms[k], Pack{}});
    }
  }

  const Pack* of_batch(int batch) {
    std::fill(entries_.begin(), entries_.end(), Pack{});
    Values(element_, values_, batch).gather(state_);
    if (!values_.scheme.target) {
      add_columns(low_order_, batch, splat(1));
      return entries_.data();
    }
    Pack u_q[E::max_points];
    element_.to_points(element_.ref.values, state_.cell.u, u_q);
    Flux flux(element_, values_, batch);
    flux.load_nodes(state_.cell.u, true);
    flux.load_points(u_q, false);
    Pack share = low_order_weight(batch, flux);
    damp_slow_nodes(flux, share);
    if (share_.unlimited < share_.usual)
      share = is_limited(batch) ? share : min(share, splat(share_.unlimited));
    upwind() ? find_upwind_attainers(flux) : find_attainers();
    add_columns(values_.scheme, batch, 1 - share);
    if (largest(share) > 0) add_columns(low_order_, batch, share);
    return entries_.data();
  }

 private:
  bool upwind() const { return values_.scheme.bounds == Scheme::Bounds::upwind; }

  /// The low-order scheme's weight in each cell's matrix. It fades where diffusion or an implicit step's mass
  /// dominates: they stabilise the matrix anyway, and low order is wrong for high modes and tensors.
  Pack low_order_weight(int batch, const Flux& flux) const {
    const CellData& data = values_.data;
    Pack share = splat(share_.usual);
    if (!data.in_eddy.empty())
      share = ((data.in_eddy[batch] > 0) & clear_of_range()) ? splat(share_.in_eddies) : share;
    if (!data.conductance && !(values_.inverse_step > 0)) return share;
    Pack others = data.diffusive_rate(batch) + tiny;
    if (values_.inverse_step > 0)
      others += values_.inverse_step * data.lumped_mass[batch][0] +
                (data.local ? abs(data.decay[batch][0]) : Pack{});
    share *= min(element_.ref.coupling_unit * flux.speed() / others, splat(1));
    constexpr double negligible = 1e-6;  // a smaller weight is not worth a second set of columns
    return share > negligible ? share : Pack{};
  }

  /// On a no-slip wall both schemes hardly move a node, while the limiter holds it with the whole cell's
  /// speed. A correction from the unlimited side would overshoot tenfold, so such a node gets a diagonal
  /// entry.
  void damp_slow_nodes(const Flux& flux, Pack share) {
    constexpr double slow = 0.25;     // of the cell's speed
    constexpr double damping = 0.15;  // more lets the convergence creep along the wall
    if (!L::linear || !values_.data.face_defects) return;
    for (int i = 0, n = element_.nodes(); i < n; ++i) {
      Pack speed{};
      for (int axis = 0; axis < E::axes; ++axis) speed = max(abs(flux.nodal_velocity(axis, i)), speed);
      entries_[i * n + i] +=
          damping * element_.ref.coupling_unit * share * max(flux.speed() - speed / slow, Pack{});
    }
  }

  /// The cells whose contributions would change if their local bounds were lifted.
  Mask is_limited(int batch) const {
    constexpr double far = 1e100;
    typename Values::Input free = state_;
    std::fill_n(free.cell.up, int{element_.nodes()}, splat(far));
    std::fill_n(free.cell.down, int{element_.nodes()}, splat(-far));
    Pack with[N];
    Pack without[N];
    contributions(Values(element_, values_, batch), state_, with);
    contributions(Values(element_, values_, batch), free, without);
    Mask differ{};
    for (int i = 0; i < element_.nodes(); ++i) differ |= with[i] != without[i];
    return differ;
  }

  /// Which cells lie so far inside the invariant set that it cannot limit them.
  Mask clear_of_range() const {
    Pack low;
    Pack high;
    element_bounds(element_, state_.cell.u, low, high);
    return min(low - values_.invariant.low, values_.invariant.high - high) >= high - low;
  }

  /// For each node, finds which other node of the cell attains each of its bounds, or -1. The node numbers
  /// are stored as the slopes of dual numbers, which min and max pass on.
  void find_attainers() {
    const auto& cell = state_.cell;
    const int n = element_.nodes();
    Numbers u[N];
    Numbers low[N];
    Numbers high[N];
    for (int j = 0; j < n; ++j) u[j] = {cell.u[j], splat(j)};
    const bool whole = values_.scheme.bounds == Scheme::Bounds::element;
    whole ? element_bounds(element_, u, low[0], high[0]) : subcell_bounds(element_, u, low, high);
    const Range& set = values_.invariant;
    const double stretch = 2 * values_.scheme.stretch * (1 + 1e-12);
    for (int i = 0; i < n; ++i) {
      // The cell's extreme is the bound unless another cell's goes further, or the invariant set cuts it off.
      const Numbers& top = high[whole ? 0 : i];
      const Numbers& bottom = low[whole ? 0 : i];
      const Mask above = (cell.up[i] > 0) & (stretch * (top.value - cell.u[i]) >= cell.up[i]);
      const Mask below = (cell.down[i] < 0) & (stretch * (bottom.value - cell.u[i]) <= cell.down[i]);
      highest_[i] = (above & (top.value < set.high)) ? top.slope : splat(-1);
      lowest_[i] = (below & (bottom.value > set.low)) ? bottom.slope : splat(-1);
    }
  }

  /// The same for upwind bounds. Those of the nodes through which the flow enters come from other cells.
  /// Those of the rest follow the extremes of these nodes, so that a correction passes through a limited
  /// cell.
  void find_upwind_attainers(const Flux& flux) {
    const auto& cell = state_.cell;
    Pack weights[face_count(E::shape)];
    weigh_entries(
        element_, [&](int axis, int j) { return flux.nodal_velocity(axis, j); }, weights);
    Mask enters[N] = {};
    for (int f = 0; f < element_.faces(); ++f)
      for (int a = 0; a < element_.face_nodes(f); ++a) enters[element_.face(f).nodes[a]] |= weights[f] >= 1;
    Numbers top{splat(-infinity), splat(-1)};
    Numbers bottom{splat(infinity), splat(-1)};
    for (int j = 0; j < element_.nodes(); ++j) {
      top = max(Numbers{enters[j] ? cell.u[j] : top.value, splat(j)}, top);
      bottom = min(Numbers{enters[j] ? cell.u[j] : bottom.value, splat(j)}, bottom);
    }
    const Range& set = values_.invariant;
    const double stretch = 2 * values_.scheme.stretch * (1 - 1e-12);
    for (int i = 0; i < element_.nodes(); ++i) {
      highest_[i] = (~enters[i] & (cell.up[i] < stretch * (set.high - cell.u[i]))) ? top.slope : splat(-1);
      lowest_[i] = (~enters[i] & (cell.down[i] > stretch * (set.low - cell.u[i]))) ? bottom.slope : splat(-1);
    }
  }

  /// Sets the input to dual numbers whose slopes are the derivatives with respect to u_j.
  void seed(int j, const Scheme& scheme) {
    const Pack stretch = splat(2 * scheme.stretch);
    const auto& cell = state_.cell;
    for (int i = 0; i < element_.nodes(); ++i) {
      input_.cell.u[i] = {cell.u[i], splat(i == j ? 1 : 0)};
      if (!scheme.target) continue;
      input_.cell.rate[i] = {cell.rate[i], splat(i == j ? values_.shift : 0)};
      input_.cell.up[i] = {cell.up[i], highest_[i] == j ? stretch : Pack{}};
      input_.cell.down[i] = {cell.down[i], lowest_[i] == j ? stretch : Pack{}};
      if (!scheme.needs_sensors()) continue;
      input_.entropy_sensor[i] = {state_.entropy_sensor[i], Pack{}};
      input_.smooth[i] = {state_.smooth[i], Pack{}};
    }
    // At an extremum, a bound that includes u_j moves with it, so the distance to it has no derivative.
    input_.cell.up[j].slope = upwind() ? -stretch : cell.up[j] != 0 ? -stretch : Pack{};
    input_.cell.down[j].slope = upwind() ? -stretch : cell.down[j] != 0 ? -stretch : Pack{};
  }

  /// With compile-time sizes all calls are inlined, in one copy for each type of number.
  template <class Update, class T>
  static void contributions(const Update& pass, const typename Update::Input& input, T* r) {
    if constexpr (E::any_degree)
      pass.contributions(input, r);
    else
      inlined(pass, input, r);
  }
  template <class Update, class T>
  [[gnu::flatten, gnu::noinline]] static void inlined(const Update& pass, const typename Update::Input& input,
                                                      T* r) {
    pass.contributions(input, r);
  }

  void add_columns(const Scheme& scheme, int batch, Pack weight) {
    Work<Dual<double>> work{values_.data, scheme, values_.equation, values_.invariant, values_.marks};
    work.boundary = boundary_.data();
    work.face_terms = face_terms_.data();
    work.walls = values_.walls;
    work.inverse_step = values_.inverse_step;
    work.reach = values_.reach;
    const Pass pass(element_, work, batch);
    const int n = element_.nodes();
    Numbers r[N];
    for (int j = 0; j < n; ++j) {
      seed(j, scheme);
      contributions(pass, input_, r);
      for (int i = 0; i < n; ++i) entries_[i * n + j] -= weight * r[i].slope;
    }
  }

  E element_;
  const Work<double>& values_;
  LowOrderWeights share_;
  Scheme low_order_;
  std::vector<Numbers> boundary_, face_terms_;
  Packs entries_;
  typename Values::Input state_;
  typename Pass::Input input_;
  Pack highest_[N];
  Pack lowest_[N];
};

template <class Jacobians>
void compute_jacobians(const Work<double>& work, LowOrderWeights share, const Runs& batches,
                       const JacobianVisitor& take) {
  const auto jacobians = std::make_unique<Jacobians>(work, share);
  batches.for_each([&](int batch) { take(batch, jacobians->of_batch(batch)); });
}

/// Computes the Jacobians with compile-time sizes, for a velocity under the net limiter at degree 1 or 2. In
/// any other case it does nothing and returns false.
bool try_tuned_jacobians(const Work<double>& work, LowOrderWeights share, const Runs& batches,
                         const JacobianVisitor& take);

}  // namespace subcell
