#pragma once

#include <memory>

#include "scheme/cell/update.hpp"

namespace subcell {

/// The element matrices of one block, column by column, by forward differentiation of the update.
///
/// Each cell is differentiated with respect to its own nodes. Whatever depends on other cells is held fixed:
/// bounds attained there, averaged rates, the smoothness indicator and the sensors. So are upwind bounds.
template <class E, Law L, unsigned Offered = ~0U>
class CellJacobians {
  using Numbers = Dual<Pack>;
  using Values = Update<Kernel<E, L, double, Offered>>;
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
    const Pack share = low_order_weight(batch);
    find_attainers();
    add_columns(values_.scheme, batch, 1 - share);
    if (largest(share) > 0) add_columns(low_order_, batch, share);
    return entries_.data();
  }

 private:
  bool upwind() const { return values_.scheme.bounds == Scheme::Bounds::upwind; }

  /// The low-order scheme's weight in each cell's matrix. It fades where diffusion or an implicit step's mass
  /// dominates: they stabilise the matrix anyway, and low order is wrong for high modes and tensors.
  Pack low_order_weight(int batch) const {
    const CellData& data = values_.data;
    Pack share = splat(share_.usual);
    if (!data.in_eddy.empty())
      share = ((data.in_eddy[batch] > 0) & clear_of_range()) ? splat(share_.in_eddies) : share;
    if (share_.relaxed < share_.usual && values_.marks != nullptr) {
      const Pack* marks = (*values_.marks)[batch];
      share = min(marks[mark::up], marks[mark::down]) > 0 ? splat(share_.relaxed) : share;
    }
    if (!data.conductance && !(values_.inverse_step > 0)) return share;
    Pack u_q[E::max_points];
    element_.to_points(element_.ref.values, state_.cell.u, u_q);
    CellFlux<Kernel<E, L, double>> flux(element_, values_, batch);
    flux.load_points(u_q, false);
    Pack others = data.diffusive_rate(batch) + tiny;
    if (values_.inverse_step > 0)
      others += values_.inverse_step * data.lumped_mass[batch][0] +
                (data.local ? abs(data.decay[batch][0]) : Pack{});
    share *= min(element_.ref.coupling_unit * flux.speed() / others, splat(1));
    constexpr double negligible = 1e-6;  // a smaller weight is not worth a second set of columns
    return share > negligible ? share : Pack{};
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
    if (upwind()) {
      for (int i = 0; i < n; ++i) highest_[i] = lowest_[i] = splat(-1);
      return;
    }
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

  [[gnu::flatten, gnu::noinline]] void inlined(const Pass& pass, Numbers* r) const {
    pass.contributions(input_, r);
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
      if constexpr (E::any_degree)
        pass.contributions(input_, r);
      else
        inlined(pass, r);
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

/// Computes the Jacobians with compile-time sizes, for a velocity under the net limiter at degree 2. In any
/// other case it does nothing and returns false.
bool try_tuned_jacobians(const Work<double>& work, LowOrderWeights share, const Runs& batches,
                         const JacobianVisitor& take);

}  // namespace subcell
