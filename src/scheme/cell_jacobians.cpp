#include "scheme/cell_jacobians.hpp"

#include <memory>

#include "scheme/subnormals.hpp"
#include "scheme/update.hpp"

namespace subcell {
namespace {

using Number = Dual<double>;
using Numbers = Dual<Pack>;

Scheme low_order_of(Scheme scheme) {
  scheme.target = false;
  return scheme;
}

/// The element matrices of one block, column by column, by forward differentiation of the update.
template <class E, template <class, class> class Transport>
class CellJacobians {
  using Pass = Update<E, Transport, Number>;
  static constexpr int N = E::max_nodes;

 public:
  CellJacobians(const Work<double>& values, double share)
      : element_(values.data.ref),
        values_(values),
        share_(values.scheme.target ? share : 1),
        low_order_(low_order_of(values.scheme)),
        entries_(static_cast<std::size_t>(element_.nodes()) * element_.nodes()) {
    const Batches& batches = *values.data.batches;
    for (int k = 0; k < (batches.count - batches.interior) * batches.nodes; ++k)
      boundary_.push_back({values.boundary[k], Pack{}});
  }

  const Pack* of_batch(int batch) {
    std::fill(entries_.begin(), entries_.end(), Pack{});
    Update<E, Transport, double>(element_, values_, batch).gather(state_);
    find_attainers();
    if (share_ < 1) add_columns(values_.scheme, batch, 1 - share_);
    if (share_ > 0) add_columns(low_order_, batch, share_);
    return entries_.data();
  }

 private:
  /// For each node, which other node of the cell attains its bounds, or -1.
  void find_attainers() {
    const Range& set = values_.law.invariant;
    const double stretch = 2 * values_.scheme.stretch;
    const auto& cell = state_.cell;
    for (int i = 0; i < element_.nodes(); ++i) {
      highest_[i] = lowest_[i] = splat(-1);
      for (int j = 0; j < element_.nodes(); ++j) {
        const Pack room = stretch * (cell.u[j] - cell.u[i]);
        highest_[i] = room == cell.up[i] && room > 0 && cell.u[j] < set.high ? splat(j) : highest_[i];
        lowest_[i] = room == cell.down[i] && room < 0 && cell.u[j] > set.low ? splat(j) : lowest_[i];
      }
    }
  }

  /// The cell's input, with the derivative with respect to u_j.
  void seed(int j, const Scheme& scheme) {
    const Pack stretch = splat(2 * scheme.stretch);
    const auto& cell = state_.cell;
    for (int i = 0; i < element_.nodes(); ++i) {
      input_.cell.u[i] = {cell.u[i], splat(i == j ? 1 : 0)};
      if (!scheme.target) continue;
      input_.cell.rate[i] = {cell.rate[i], Pack{}};
      input_.cell.up[i] = {cell.up[i], highest_[i] == j ? stretch : Pack{}};
      input_.cell.down[i] = {cell.down[i], lowest_[i] == j ? stretch : Pack{}};
      for (int k = 0; k < 4 && scheme.relaxes_cells(); ++k)
        input_.gradient[k][i] = {state_.gradient[k][i], Pack{}};
      if (!scheme.needs_sensors()) continue;
      input_.entropy_sensor[i] = {state_.entropy_sensor[i], Pack{}};
      input_.smooth[i] = {state_.smooth[i], Pack{}};
    }
    input_.cell.up[j].slope = cell.up[j] != 0 ? -stretch : Pack{};
    input_.cell.down[j].slope = cell.down[j] != 0 ? -stretch : Pack{};
  }

  void add_columns(const Scheme& scheme, int batch, double weight) {
    const Work<Number> work{
        .data = values_.data, .scheme = scheme, .law = values_.law, .boundary = boundary_.data()};
    const Pass pass(element_, work, batch);
    const int n = element_.nodes();
    Numbers r[N];
    for (int j = 0; j < n; ++j) {
      seed(j, scheme);
      pass.contributions(input_, r);
      for (int i = 0; i < n; ++i) entries_[i * n + j] -= weight * r[i].slope;
    }
  }

  E element_;
  const Work<double>& values_;
  double share_;
  Scheme low_order_;
  std::vector<Numbers> boundary_;
  Packs entries_;
  typename Update<E, Transport, double>::Input state_;
  typename Pass::Input input_;
  Pack highest_[N];
  Pack lowest_[N];
};

template <class E, template <class, class> class Transport>
void add_block(const Work<double>& values, int block, double share, CellMatrix& matrix) {
  const auto jacobians = std::make_unique<CellJacobians<E, Transport>>(values, share);
  for (int batch = 0; batch < values.data.batches->count; ++batch)
    matrix.add(block, batch, jacobians->of_batch(batch));
}

void add_linear_inflow(const Residual& residual, CellMatrix& matrix) {
  std::vector<double> entering(residual.space().padded());
  std::vector<double> crossing(entering.size());
  residual.boundary().add_rates(residual.law(), entering, crossing);
  for (int i = 0; i < residual.space().local(); ++i) matrix.diagonal(i) += entering[i];
}

/// The derivative of the lumped inflow condition along (1, ..., 1) goes on the diagonal.
void add_nonlinear_inflow(const Residual& residual, CellMatrix& matrix) {
  const Space& space = residual.space();
  const Scheme low_order = low_order_of(residual.scheme());
  std::vector<Record<Number>> states(space.padded());
  std::vector<Number> terms(space.padded());
  for (int i = 0; i < space.padded(); ++i)
    states[i].at[state::u] = {residual.work().front().states[i].at[state::u], 1};
  std::vector<Work<Number>> work;
  for (const Work<double>& block : residual.work())
    work.push_back({.data = block.data,
                    .scheme = low_order,
                    .law = block.law,
                    .states = states.data(),
                    .residual = terms.data()});
  Outflow ignored;
  residual.boundary().apply(work, ignored);
  for (int i = 0; i < space.local(); ++i) matrix.diagonal(i) += std::max(-terms[i].slope, 0.0);
}

}  // namespace

void add_cell_jacobians(const Residual& residual, double share, CellMatrix& matrix) {
  [[maybe_unused]] const FlushSubnormals flush;
  for (int block = 0; block < static_cast<int>(residual.work().size()); ++block) {
    const Work<double>& values = residual.work()[block];
    with_shape(values.data.ref.shape, [&](auto shape) {
      using E = Element<shape(), 0>;
      if (values.law.flux == nullptr)
        add_block<E, Advection>(values, block, share, matrix);
      else
        add_block<E, Conservation>(values, block, share, matrix);
    });
  }
  if (residual.law().flux == nullptr)
    add_linear_inflow(residual, matrix);
  else
    add_nonlinear_inflow(residual, matrix);
  const std::vector<double>& decay = residual.coefficients().decay;
  for (int i = 0; !decay.empty() && i < residual.space().owned(); ++i) matrix.diagonal(i) += decay[i];
}

}  // namespace subcell
