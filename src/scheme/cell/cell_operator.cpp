#include "scheme/cell/cell_operator.hpp"

#include "base/vec.hpp"
#include "flow/flux_graph.hpp"
#include "space/matrices.hpp"

namespace subcell {
namespace {

/// g(u), for a flux of one component.
std::vector<double> values_of(const Flux& g, const double* u, int count) {
  std::vector<double> values(count);
  g.value(count, u, values.data());
  return values;
}

std::vector<Dual<double>> values_of(const Flux& g, const Dual<double>* u, int count) {
  std::vector<Dual<double>> values(count);
  for (int i = 0; i < count; ++i) {
    g.value(1, &u[i].value, &values[i].value);
    g.derivative(1, &u[i].value, &values[i].slope);
    values[i].slope *= u[i].slope;
  }
  return values;
}

}  // namespace

/// While it lives, the cells' loads have Parameters::source in them. The kernels read those loads only to
/// widen bounds and allowances.
class CellOperator::SourceInCells {
 public:
  SourceInCells(CellOperator& op, const Parameters& at) : op_(op), active_(at.source != nullptr) {
    if (!active_) return;
    const Space& space = op.space();
    const std::vector<CellData>& blocks = op.elements_.coefficients().blocks;
    if (op.loads_.empty()) count_cells();
    std::vector<double>& shares = op.source_shares_;
    for (const Runs::Run run : op.selection_of(at).nodes.runs())
      for (int i = run.begin; i < run.end; ++i) shares[i] = op.cell_shares_[i] * at.source[i];
    Exchange<double>(space.halo).share(shares.data());
    for (std::size_t b = 0; b < blocks.size(); ++b) {
      const Batches& batches = space.blocks[b];
      op.selection_of(at).batches[b].for_each([&](int batch) {
        Pack* loads = op.loads_[b].stored(batch);
        gather(shares.data(), batches.dofs[batch], batches.nodes, loads);
        for (int i = 0; i < batches.nodes; ++i) loads[i] += blocks[b].load[batch][i];
      });
    }
    swap_loads();
  }
  SourceInCells(const SourceInCells&) = delete;
  SourceInCells& operator=(const SourceInCells&) = delete;
  ~SourceInCells() {
    if (active_) swap_loads();
  }

 private:
  /// The cells round a node share its source evenly.
  void count_cells() {
    const Space& space = op_.space();
    op_.cell_shares_.resize(space.padded());
    op_.source_shares_.resize(space.padded());
    for (const Batches& batches : space.blocks) {
      op_.loads_.emplace_back(batches.count, batches.nodes);
      for (const int i : batches.dofs.all()) ++op_.cell_shares_[i];
    }
    space.assemble(op_.cell_shares_);
    for (double& share : op_.cell_shares_) share = 1 / std::max(share, 1.0);
  }
  void swap_loads() {
    for (std::size_t b = 0; b < op_.loads_.size(); ++b)
      std::swap(op_.loads_[b], op_.elements_.coefficients().blocks[b].load);
  }

  CellOperator& op_;
  bool active_;
};

CellOperator::CellOperator(ElementTerms& terms)
    : Operator(terms), elements_(terms), values_(space()), sink_stops_(space(), terms.local()) {
  const Scheme& s = scheme();
  const bool by_gradient = s.indicator == Scheme::Indicator::gradient;
  if (s.assembled) shared_edges_.emplace(space(), terms.coefficients());
  if (s.limited() && s.relax != Scheme::Relax::none && !by_gradient)
    laplacian_.emplace(space(), s.indicator_constant);
  if (s.needs_marks())
    indicator_ = std::make_unique<GradientIndicator>(space(), by_gradient ? s.indicator_constant : 1);
  const Problem& problem = terms.problem();
  if (problem.steady && terms.coefficients().diffusivity && has_velocity(problem) &&
      terms.equation().linear())
    find_eddies();
  if (s.rate == Scheme::Rate::consistent) {
    constexpr double to_rounding = 1e-14;
    galerkin_.as_printed = s.as_printed;
    galerkin_.limit = false;
    galerkin_.boundary_flux = s.boundary_flux;
    galerkin_.viscosity = s.viscosity;
    mass_solver_ = create_mass_solver(space(), to_rounding);
    galerkin_residual_ = space().create_vector();
    rate_ = space().create_vector();
  }
}

/// Nothing is upstream in an eddy, and no jump survives there. Local bounds would only smear its slow modes,
/// which no solver could then follow.
void CellOperator::find_eddies() {
  std::vector<CellData>& blocks = elements_.coefficients().blocks;
  for (CellData& data : blocks) data.in_eddy.resize(data.batches->count);
  for (const FluxCell& cell : flux_graph(space(), elements_.flow(), {})) {
    if (!cell.cyclic) continue;
    const auto [block, batch, lane] = cell.place;
    blocks[block].in_eddy[batch][lane] = 1;
    if (indicator_) indicator_->exempt(cell.place);
  }
}

void CellOperator::share_antidiffusion(const Parameters& at) {
  for (CellData& data : elements_.coefficients().blocks) {
    data.antidiffusion.assign(at.antidiffusion != nullptr ? data.batches->count : 0, splat(1));
    for (int batch = 0; batch < std::ssize(data.antidiffusion); ++batch)
      for (int i = 0; i < data.batches->nodes; ++i)
        data.antidiffusion[batch] =
            min(gather_values(at.antidiffusion, data.batches->dofs[batch] + i * lanes),
                data.antidiffusion[batch]);
  }
}

void CellOperator::update_cfl(CflCondition& cfl) {
  if (shared_edges_) shared_edges_->share_couplings(elements_.coefficients());
  cfl.update(elements_.coefficients(), elements_.boundary(), scheme(), terms_.equation());
}

bool CellOperator::takes_parts() const {
  return !scheme().assembled && scheme().rate != Scheme::Rate::consistent && !laplacian_ &&
         !elements_.local().depends_on_state();
}

Inputs CellOperator::cell_inputs(const Parameters& at, const Scheme& scheme, const double* u) {
  share_antidiffusion(at);
  Inputs in{scheme,
            terms_.equation(),
            elements_.coefficients(),
            elements_.boundary(),
            last_cfl(),
            selection_of(at),
            at.invariant,
            at.data.high - at.data.low,
            stretch_.data(),
            nullptr,
            marks_for(at, scheme, u)};
  in.source = at.source;
  if (shared_edges_) in.shared_edges = &*shared_edges_;
  if (scheme.rate == Scheme::Rate::integrator && at.rate != nullptr) {
    in.shift = at.shift;
    in.inverse_step = at.inverse_step;
  }
  if (at.bounded_later) in.reach = whole_line;
  if (laplacian_ && scheme.limited()) in.smooth = laplacian_->evaluate(u).data();
  return in;
}

template <class S>
void CellOperator::add_nodal_terms(const Parameters& at, const S* u, S* sums, Byproducts& found) const {
  const LocalTerms& local = elements_.local();
  if (!local) return;
  add_local_terms(at, u, sums, found);
  const auto share = [&](int i) { return at.step_fractions != nullptr ? at.step_fractions[i] : 1; };
  for (const auto [begin, end] : selection_of(at).nodes.runs()) {
    const std::vector<Injection::Outlet>& outlets = local.injection().outlets();
    for (auto outlet = std::ranges::lower_bound(outlets, begin, {}, &Injection::Outlet::node);
         outlet != outlets.end() && outlet->node < end; ++outlet) {
      const int i = outlet->node;
      sums[i] += lift<S>(share(i) * outlet->supply);
      const double rate = share(i) * balance_part(outlet->drain * u[i] - lift<S>(outlet->supply));
      found.outflow.by_membership[outlet->membership] += rate;
      (rate > 0 ? found.outflow.leaving : found.outflow.entering) += std::abs(rate);
    }
    if (local.divergence.empty()) continue;
    const std::vector<S> carried = values_of(*terms_.problem().flux, u + begin, end - begin);
    for (int i = begin; i < end; ++i) sums[i] -= share(i) * local.divergence[i] * carried[i - begin];
  }
}

template <class S>
void CellOperator::stop_sinks(const Parameters& at, const Inputs& in, const S* u, S* sums,
                              Byproducts& found) {
  if (!elements_.local().depends_on_state() || at.bounded_later) return sink_stops_.forget();
  const auto rate = [&](int i) {
    const double mass = space().lumped_mass()[i];
    return at.euler_step > 0 ? mass / at.euler_step
                             : last_cfl().rate(i, stretch_[i] / 2) + mass * at.inverse_step;
  };
  const double* du_dt = scheme().rate == Scheme::Rate::integrator ? in.rate : nullptr;
  found.reaction -= sink_stops_.apply({at.physical, rate, du_dt, in.rate_slope}, u, sums);
}

/// The residual before the walls limit it. The passes' nodal records stay in place.
double* CellOperator::add_up(const Parameters& at, const Scheme& scheme, const double* u, Byproducts& found) {
  Inputs in = cell_inputs(at, scheme, u);
  std::optional<ReadView> rate;
  if (scheme.rate == Scheme::Rate::consistent) {
    solve_for_rate(at, u);
    in.rate = rate.emplace(rate_).data();
  }
  if (scheme.rate == Scheme::Rate::integrator && at.rate != nullptr) in.rate = rate.emplace(at.rate).data();
  double* sums = values_.run(in, u, found.outflow);
  found.nodes = values_.work().front().states;
  found.stretch = stretch_.data();
  add_nodal_terms(at, u, sums, found);
  stop_sinks(at, in, u, sums, found);
  return sums;
}

void CellOperator::solve_for_rate(const Parameters& at, const double* u) {
  Byproducts ignored;
  store(at, add_up(at, galerkin_, u, ignored), Form::residual, WriteView(galerkin_residual_).data());
  check(KSPSolve(mass_solver_, galerkin_residual_, rate_));
}

Byproducts CellOperator::evaluate(const Parameters& at, Vec u, Vec out, Form form) {
  const LogScope event("SubcellResidual");
  assert(u != out);
  ++evaluations_;
  prepare(at);
  const ReadView values(u);
  const WriteView result(out);
  terms_.linearise_source(at, values.data(), false);
  const SourceInCells source(*this, at);
  const Scheme used = form == Form::low_order ? scheme().low_order() : scheme();
  Byproducts found;
  double* sums = add_up(at, used, values.data(), found);
  // With local steps a node's residual is whole only in `out`.
  if (form != Form::accumulated)
    limit_on_walls(elements_.boundary().walls(), at, used, values.data(), sums, found);
  store(at, sums, form, result.data());
  if (form == Form::accumulated)
    limit_on_walls(elements_.boundary().walls(), at, used, values.data(), result.data(), found);
  return found;
}

Byproducts CellOperator::balance(const Parameters& at, Vec u) {
  const LogScope event("SubcellBalance");
  prepare(at);
  const ReadView values(u);
  terms_.linearise_source(at, values.data(), false);
  Byproducts found;
  limit_on_walls(elements_.boundary().walls(), at, scheme(), values.data(),
                 add_up(at, scheme(), values.data(), found), found);
  return found;
}

Byproducts CellOperator::differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) {
  const LogScope event("SubcellJacobian");
  ++evaluations_;
  prepare(at);
  if (!slopes_) slopes_.emplace(space());
  const int owned = space().owned();
  const ReadView values(u);
  const ReadView slopes(direction);
  std::vector<Dual<double>> state(owned);
  for (int i = 0; i < owned; ++i) state[i] = {values[i], slopes[i]};
  terms_.linearise_source(at, values.data(), true);
  const auto run = [&](const Inputs& in, Vec target) {
    Byproducts found;
    Dual<double>* sums = slopes_->run(in, state.data(), found.outflow);
    add_nodal_terms(at, state.data(), sums, found);
    stop_sinks(at, in, state.data(), sums, found);
    limit_on_walls(elements_.boundary().walls(), at, in.scheme, state.data(), sums, found);
    const WriteView out(target);
    for (int i = 0; i < owned; ++i) out[i] = sums[i].slope;
    return found;
  };
  const Scheme used = form == Form::low_order ? scheme().low_order() : scheme();
  Inputs in = cell_inputs(at, used, values.data());
  std::vector<double> rate;
  std::optional<ReadView> view;
  if (used.rate == Scheme::Rate::consistent) {
    solve_for_rate(at, values.data());
    rate = space().with_ghosts(rate_);
    run(cell_inputs(at, galerkin_, values.data()), galerkin_residual_);
    check(KSPSolve(mass_solver_, galerkin_residual_, rate_));
    in.rate = rate.data();
    in.rate_slope = view.emplace(rate_).data();
  }
  if (scheme().rate == Scheme::Rate::integrator && at.rate != nullptr) {
    for (int i = 0; i < owned; ++i) rate.push_back(at.shift * slopes[i]);
    in.rate = view.emplace(at.rate).data();
    in.rate_slope = rate.data();
  }
  return run(in, product);
}

/// Evaluates the residual. Returns for each local node its rate if a wall holds it at an end of the invariant
/// set, and otherwise 0; or nothing, without walls. The residual of such a node is its rate times its
/// distance from that end.
std::vector<double> CellOperator::held_by_walls(const Parameters& at, const Scheme& scheme, const double* u) {
  Byproducts ignored;
  double* sums = add_up(at, scheme, u, ignored);
  const Walls& walls = elements_.boundary().walls();
  if (walls.conductance().empty()) return {};
  std::vector<double> rates(sums, sums + space().owned());
  limit_on_walls(walls, at, scheme, u, sums, ignored);
  for (int i = 0; i < space().owned(); ++i)
    rates[i] = rates[i] != sums[i] ? last_cfl().rate(i, stretch_[i] / 2) : 0;
  rates.resize(space().padded());
  Exchange<double>(space().halo).share(rates.data());
  return rates;
}

void CellOperator::add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights,
                                CellSum& matrix) {
  prepare(at);
  const Scheme used = low_order_weights.usual < 1 ? scheme() : scheme().low_order();
  const Boundary& boundary = elements_.boundary();
  const ReadView values(u);
  terms_.linearise_source(at, values.data(), true);
  const SourceInCells source(*this, at);
  const std::vector<double> held = held_by_walls(at, used, values.data());
  for (int i = 0; !held.empty() && i < space().owned(); ++i)
    if (held[i] > 0) matrix.add_to_diagonal(i, held[i]);
  WithoutRows free_rows(space(), held, matrix);
  WithoutRows rows = sink_stops_.add_jacobian(at.shift, free_rows);
  [[maybe_unused]] const FlushSubnormals flush;
  for (int block = 0; block < static_cast<int>(space().blocks.size()); ++block)
    cell_jacobians(values_.work()[block], low_order_weights, selection_of(at).batches[block],
                   [&](int batch, const Pack* entries) {
                     for (int lane = 0; lane < space().blocks[block].filled[batch]; ++lane)
                       rows.add(block, batch * lanes + lane, entries, lane);
                   });
  const std::vector<double> inflow = boundary.jacobian_diagonal(values_.work());
  for (int i = 0; i < space().local(); ++i)
    if (inflow[i] != 0) rows.add_to_diagonal(i, inflow[i]);
  if (used.target) boundary.add_closure_jacobian(terms_.equation(), 1 - low_order_weights.usual, rows);
  boundary.walls().add_jacobian(used, rows);
  const LocalTerms& local = elements_.local();
  for (int i = 0; local && i < space().owned(); ++i) rows.add_to_diagonal(i, local.decay[i]);
  if (local.divergence.empty()) return;
  std::vector<double> speeds(space().owned());
  terms_.problem().flux->derivative(speeds.size(), values.data(), speeds.data());
  for (int i = 0; i < space().owned(); ++i) rows.add_to_diagonal(i, local.divergence[i] * speeds[i]);
}

}  // namespace subcell
