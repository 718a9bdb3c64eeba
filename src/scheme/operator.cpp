#include "scheme/operator.hpp"

#include <optional>
#include <tuple>

#include "base/vec.hpp"
#include "flow/flux_graph.hpp"
#include "scheme/edge/regularity.hpp"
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

Operator::Operator(const Space& space, const Problem& problem, Scheme scheme)
    : space_(space),
      problem_(problem),
      scheme_(std::move(scheme)),
      equation_(equation_of(problem)),
      coefficients_(space, problem, scheme_),
      boundary_(space, problem, equation_, scheme_, coefficients_),
      cfl_(space),
      whole_(space),
      values_(space),
      stretch_(space.owned() + lanes) {
  if (scheme_.assembled) shared_edges_ = std::make_unique<SharedEdges>(space, coefficients_);
  if (scheme_.limited() && scheme_.relax != Scheme::Relax::none &&
      scheme_.indicator == Scheme::Indicator::laplacian)
    laplacian_ = std::make_unique<LaplacianIndicator>(space, scheme_.indicator_constant);
  choose_loops(suits_edges());
  if (problem.steady && coefficients_.diffusivity && has_velocity(problem) && equation_.linear())
    find_eddies();
  if (scheme_.rate == Scheme::Rate::consistent) {
    galerkin_.as_printed = scheme_.as_printed;
    galerkin_.limit = false;
    galerkin_.boundary_flux = scheme_.boundary_flux;
    galerkin_.viscosity = scheme_.viscosity;
    mass_solver_ = create_mass_solver(space, 1e-14);
    galerkin_residual_ = space.create_vector();
    rate_ = space.create_vector();
  }
}

Operator::~Operator() = default;

/// The edges hold a flow as it is at first, and no other terms.
bool Operator::suits_edges() const {
  return scheme_.edge_based && !coefficients_.flow.varies() && !coefficients_.local &&
         !coefficients_.diffusivity && has_regular_edges(space_);
}

void Operator::choose_loops(bool by_edges) {
  edge_values_.reset();
  edge_slopes_.reset();
  rows_.reset();
  marks_.clear();
  whole_ = Selection(space_);
  if (by_edges) {
    rows_ = std::make_unique<EdgeRows>(space_, coefficients_);
    edge_values_ = std::make_unique<Muscl<double>>(space_, *rows_, boundary_);
    whole_.batches.emplace_back(static_cast<int>(rows_->batches().size()));
  }
  if (!scheme_.needs_marks()) return;
  const double constant = scheme_.indicator == Scheme::Indicator::gradient ? scheme_.indicator_constant : 1;
  const auto is_wall = [&](const CellPlace& cell, int f) {
    constexpr double at_rest = 0.5;  // of the cell's speed: a flow from a file may slip that much
    const CellData& data = coefficients_.blocks[cell.block];
    const Face& face = data.ref.graph.faces[f];
    const auto on_face = std::span(face.nodes).first(data.ref.face_mass[f].rows());
    return !data.flow.speed || std::ranges::all_of(on_face, [&](int j) {
      double speed = 0;
      for (int k = 0; k < dimension(data.ref.shape); ++k)
        speed = std::max(speed, std::abs(data.flow.nodal[cell.batch][k * data.ref.nodes + j][cell.lane]));
      return speed <= at_rest * data.flow.speed[cell.batch][0][cell.lane];
    });
  };
  gradient_ = rows_ ? std::make_unique<GradientIndicator>(space_, constant, rows_->graph(space_.comm()))
                    : std::make_unique<GradientIndicator>(space_, constant, is_wall);
}

/// Nothing is upstream in an eddy, and no jump survives there. Local bounds would only smear its slow modes,
/// which no solver could then follow.
void Operator::find_eddies() {
  for (CellData& data : coefficients_.blocks) data.in_eddy.resize(data.batches->count);
  for (const FluxCell& cell : flux_graph(space_, coefficients_.flow, {})) {
    if (!cell.cyclic) continue;
    const auto [block, batch, lane] = cell.place;
    coefficients_.blocks[block].in_eddy[batch][lane] = 1;
    if (gradient_) gradient_->exempt(cell.place);
  }
}

void Operator::set_scheme(Scheme scheme) {
  [[maybe_unused]] const auto stored = [](const Scheme& s) {
    return std::tie(s.as_printed, s.full_stencil, s.viscosity, s.boundary_flux, s.target, s.flux_graph,
                    s.assembled, s.limit, s.relax, s.indicator, s.indicator_constant);
  };
  assert(stored(scheme) == stored(scheme_) &&
         (scheme.rate == Scheme::Rate::none) == (scheme_.rate == Scheme::Rate::none));
  const bool switches = scheme.edge_based != scheme_.edge_based;
  scheme_ = std::move(scheme);
  coefficients_.take_sweeps(scheme_);
  if (switches && suits_edges() != edge_based()) choose_loops(!edge_based());
  cfl_stale_ = true;
}

void Operator::move_to(double t) {
  if (std::exchange(time_, t) == t) return;
  if (space_.mesh().read_frames) space_.mesh().read_frames(t);
  coefficients_.move_to(t);
  boundary_.move_to(t, coefficients_.flow.varies());
  cfl_stale_ = cfl_stale_ || rates_vary();
  if (coefficients_.local.rates_vary()) slopes_for_ = empty_range;
}

const CflCondition& Operator::cfl(const Parameters& at) {
  move_to(at.time);
  if (at.states != states_) {
    equation_ = equation_.for_states(at.states);
    states_ = at.states;
    slopes_for_ = empty_range;
    entropy_origin_.reset();
    cfl_stale_ = true;
  }
  if (coefficients_.local.depends_on_state()) {
    // The source's secants reach to the ends of the invariant set.
    Range reach = at.states;
    for (const double end : {at.invariant.low, at.invariant.high})
      if (std::isfinite(end)) reach = hull(reach, {end, end});
    if (!holds(slopes_for_, reach)) {
      coefficients_.local.bound_slopes(slopes_for_ = reach);
      cfl_stale_ = true;
    }
  }
  if (std::exchange(cfl_stale_, false)) {
    if (shared_edges_) shared_edges_->share_couplings(coefficients_);
    cfl_.update(coefficients_, boundary_, scheme_, equation_, rows_.get());
    euler_step_.reset();
  }
  return cfl_;
}

void Operator::prepare(const Parameters& at) {
  assert(at.euler_step >= 0 && at.invariant.low <= at.invariant.high);
  cfl(at);
  const bool uses_entropy = scheme_.needs_sensors() || scheme_.entropy_limit;
  if (uses_entropy && !scheme_.as_printed && std::exchange(entropy_origin_, at.data.low) != at.data.low)
    equation_ = equation_.with_entropy_from(at.data.low);
  const double step = scheme_.stretch_by_step ? at.euler_step : 0;
  if (euler_step_ == step && shares_ == at.shares) return;
  euler_step_ = step;
  shares_ = at.shares;
  const double frequency = step > 0 ? 1 / step : 0;
  for (int i = 0; i < space_.owned(); ++i)
    stretch_[i] = 2 * (step > 0 ? cfl_.stretch(i, shares_ != nullptr ? frequency / shares_[i] : frequency)
                                : scheme_.stretch);
}

void Operator::mark(const Parameters& at, Vec u, SmoothnessMarks& marks,
                    const GradientIndicator::Scope* scope) {
  if (gradient_) gradient_->evaluate(ReadView(u).data(), at.data, marks, scope);
}

bool Operator::takes_parts() const {
  return !scheme_.assembled && scheme_.rate != Scheme::Rate::consistent && !laplacian_ &&
         !coefficients_.local.depends_on_state();
}

Selection Operator::select(const NodeFlags& chosen) const {
  Selection part(space_, chosen);
  if (rows_) rows_->extend(part);
  return part;
}

GradientIndicator::Scope Operator::scope_of(const NodeFlags& chosen) const {
  return gradient_ ? gradient_->scope_of(chosen) : GradientIndicator::Scope{};
}

Inputs Operator::inputs(const Parameters& at, const Scheme& scheme, const double* u) {
  Inputs in{scheme,
            equation_,
            coefficients_,
            boundary_,
            cfl_,
            selection_of(at),
            at.invariant,
            at.data.high - at.data.low,
            stretch_.data(),
            shared_edges_.get()};
  if (scheme.needs_marks()) {
    if (at.marks == nullptr && at.part == nullptr) gradient_->evaluate(u, at.data, marks_);
    in.marks = at.marks != nullptr ? at.marks : &marks_;
  }
  if (scheme.rate == Scheme::Rate::integrator && at.rate != nullptr) {
    in.shift = at.shift;
    in.pace = at.pace;
  }
  if (at.bounded_later) in.reach = whole_line;
  if (laplacian_ && scheme.limited()) in.smooth = laplacian_->evaluate(u).data();
  return in;
}

void Operator::take_state(const Parameters& at, const double* u, bool for_derivatives) {
  if (coefficients_.local.depends_on_state())
    coefficients_.local.take_state(u, {.set = scheme_.preserves_bounds() ? at.physical : whole_line,
                                       .stopped_by_nodes = !at.bounded_later,
                                       .tangent = for_derivatives});
}

template <class S>
void Operator::add_nodal_terms(const Parameters& at, const S* u, S* sums, Byproducts& found) const {
  const LocalTerms& local = coefficients_.local;
  if (!local) return;
  const auto share = [&](int i) { return at.shares != nullptr ? at.shares[i] : 1; };
  for (const auto [begin, end] : selection_of(at).nodes.runs()) {
    for (int i = begin; i < end; ++i) {
      sums[i] += share(i) * (local.load[i] - local.decay[i] * u[i]);
      found.source += share(i) * balance_part(lift<S>(local.load[i]));
      found.reaction += share(i) * local.reaction[i] * balance_part(u[i]);
      found.turnover +=
          share(i) / 2 * (std::abs(local.load[i]) + std::abs(local.reaction[i] * value_of(u[i])));
    }
    if (local.divergence.empty()) continue;
    const std::vector<S> carried = values_of(*problem_.flux, u + begin, end - begin);
    for (int i = begin; i < end; ++i) sums[i] -= share(i) * local.divergence[i] * carried[i - begin];
  }
}

template <class S>
void Operator::limit_on_walls(const Parameters& at, const S* u, double share, S* sums,
                              Outflow& outflow) const {
  const auto rate = [&](int i) {
    const double own = at.shares != nullptr ? at.shares[i] : 1;
    return own <= share ? own * cfl_.rate(i, stretch_[i] / 2) : infinity;
  };
  if (!at.bounded_later) boundary_.walls().absorb(u, at.invariant, rate, sums, outflow);
}

template <class S>
void Operator::stop_sinks(const Parameters& at, const Inputs& inputs, const S* u, S* sums,
                          Byproducts& found) {
  if (!coefficients_.local.depends_on_state() || at.bounded_later) return sink_stops_.forget();
  const auto rate = [&](int i) {
    const double mass = space_.lumped_mass()[i];
    return at.euler_step > 0 ? mass / at.euler_step : cfl_.rate(i, stretch_[i] / 2) + mass * at.pace;
  };
  const double* du_dt = scheme_.rate == Scheme::Rate::integrator ? inputs.rate : nullptr;
  found.reaction -= sink_stops_.apply({at.physical, rate, du_dt, inputs.rate_slope}, u, sums);
}

void Operator::absorb(const Parameters& at, Vec u, double share, double* sums, Outflow& outflow) const {
  if (scheme_.limited()) limit_on_walls(at, ReadView(u).data(), share, sums, outflow);
}

double* Operator::add_up(const Inputs& inputs, const double* u, Byproducts& found) {
  if (rows_ && inputs.scheme.target) return edge_values_->run(inputs, u, found.outflow);
  double* sums = values_.run(inputs, u, found.outflow);
  found.nodes = values_.work().front().states;
  found.stretch = stretch_.data();
  return sums;
}

Byproducts Operator::accumulate(const Parameters& at, Vec u, double* sums) {
  const LogScope event("SubcellResidual");
  ++evaluations_;
  prepare(at);
  const ReadView values(u);
  Byproducts found;
  const double* terms = add_up(inputs(at, scheme_, values.data()), values.data(), found);
  for (const auto [begin, end] : selection_of(at).nodes.runs())
    std::copy(terms + begin, terms + end, sums + begin);
  selection_of(at).rim.for_each([=](int i) { sums[i] += terms[i]; });
  add_nodal_terms(at, values.data(), sums, found);
  return found;
}

/// Leaves the passes' records in place. With no `out`, that is all.
Byproducts Operator::run(const Parameters& at, const Scheme& scheme, const double* u, Form form,
                         double* out) {
  Inputs in = inputs(at, scheme, u);
  std::optional<ReadView> rate;
  if (scheme.rate == Scheme::Rate::consistent) {
    solve_for_rate(at, u);
    in.rate = rate.emplace(rate_).data();
  }
  if (scheme.rate == Scheme::Rate::integrator && at.rate != nullptr) in.rate = rate.emplace(at.rate).data();
  Byproducts found;
  double* sums = add_up(in, u, found);
  add_nodal_terms(at, u, sums, found);
  stop_sinks(at, in, u, sums, found);
  if (out == nullptr) return found;
  if (scheme.limited()) limit_on_walls(at, u, 1, sums, found.outflow);
  const double* inverse_mass = cfl_.inverse_mass().data();
  const double sign = form == Form::defect ? -1 : 1;
  for (const Runs::Run run : selection_of(at).nodes.runs()) {
    if (form == Form::rate) {
#pragma omp simd
      for (int i = run.begin; i < run.end; ++i) out[i] = inverse_mass[i] * sums[i];
    } else {
#pragma omp simd
      for (int i = run.begin; i < run.end; ++i) out[i] = sign * sums[i];
    }
  }
  return found;
}

void Operator::solve_for_rate(const Parameters& at, const double* u) {
  run(at, galerkin_, u, Form::residual, WriteView(galerkin_residual_).data());
  check(KSPSolve(mass_solver_, galerkin_residual_, rate_));
}

Byproducts Operator::evaluate(const Parameters& at, Vec u, Vec out, Form form) {
  const LogScope event("SubcellResidual");
  assert(u != out && get(VecGetLocalSize, u) >= space_.owned() &&
         get(VecGetLocalSize, out) >= space_.owned());
  ++evaluations_;
  prepare(at);
  take_state(at, ReadView(u).data(), false);
  return run(at, form == Form::low_order ? scheme_.low_order() : scheme_, ReadView(u).data(), form,
             WriteView(out).data());
}

Byproducts Operator::byproducts(const Parameters& at, Vec u) {
  if (!rows_) return evaluate(at, u, duplicate(u));
  move_to(at.time);
  Byproducts found;
  edge_values_->evaluate_boundary(inputs(at, scheme_.low_order(), nullptr), ReadView(u).data(),
                                  found.outflow);
  return found;
}

Byproducts Operator::differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) {
  const LogScope event("SubcellJacobian");
  ++evaluations_;
  prepare(at);
  if (rows_ && !edge_slopes_) edge_slopes_ = std::make_unique<Muscl<Dual<double>>>(space_, *rows_, boundary_);
  if (!rows_ && !slopes_) slopes_ = std::make_unique<Passes<Dual<double>>>(space_);
  const int owned = space_.owned();
  const ReadView values(u);
  const ReadView slopes(direction);
  std::vector<Dual<double>> state(owned);
  for (int i = 0; i < owned; ++i) state[i] = {values[i], slopes[i]};
  take_state(at, values.data(), true);
  const auto take_slopes = [&](const Inputs& in, Vec target) {
    Byproducts found;
    Dual<double>* residual = rows_ && in.scheme.target ? edge_slopes_->run(in, state.data(), found.outflow)
                                                       : slopes_->run(in, state.data(), found.outflow);
    add_nodal_terms(at, state.data(), residual, found);
    stop_sinks(at, in, state.data(), residual, found);
    if (in.scheme.limited()) limit_on_walls(at, state.data(), 1, residual, found.outflow);
    const WriteView out(target);
    for (int i = 0; i < owned; ++i) out[i] = residual[i].slope;
    return found;
  };
  const Scheme scheme = form == Form::low_order ? scheme_.low_order() : scheme_;
  Inputs in = inputs(at, scheme, values.data());
  std::vector<double> rate;
  std::optional<ReadView> rate_slope;
  if (scheme.rate == Scheme::Rate::consistent) {
    solve_for_rate(at, values.data());
    rate = space_.with_ghosts(rate_);
    take_slopes(inputs(at, galerkin_, values.data()), galerkin_residual_);
    check(KSPSolve(mass_solver_, galerkin_residual_, rate_));
    in.rate = rate.data();
    in.rate_slope = rate_slope.emplace(rate_).data();
  }
  std::vector<double> shifted;
  if (scheme_.rate == Scheme::Rate::integrator && at.rate != nullptr) {
    for (int i = 0; i < owned; ++i) shifted.push_back(at.shift * slopes[i]);
    in.rate = rate_slope.emplace(at.rate).data();
    in.rate_slope = shifted.data();
  }
  return take_slopes(in, product);
}

void Operator::add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix) {
  prepare(at);
  const Scheme scheme = low_order_weights.usual < 1 && !rows_ ? scheme_ : scheme_.low_order();
  const ReadView values(u);
  take_state(at, values.data(), true);
  run(at, scheme, values.data(), Form::residual, nullptr);
  WithoutRows rows = sink_stops_.add_jacobian(at.shift, matrix);
  [[maybe_unused]] const FlushSubnormals flush;
  for (int block = 0; block < static_cast<int>(space_.blocks.size()); ++block)
    cell_jacobians(values_.work()[block], low_order_weights, selection_of(at).batches[block],
                   [&](int batch, const Pack* entries) {
                     for (int lane = 0; lane < space_.blocks[block].filled[batch]; ++lane)
                       rows.add(block, batch * lanes + lane, entries, lane);
                   });
  const std::vector<double> inflow = boundary_.jacobian_diagonal(values_.work());
  for (int i = 0; i < space_.local(); ++i)
    if (inflow[i] > 0) rows.add_to_diagonal(i, inflow[i]);
  if (scheme.target && scheme.diffusive_room && equation_.linear())
    boundary_.add_consistent_inflow(1 - low_order_weights.usual, rows);
  boundary_.walls().add_jacobian(scheme, rows);
  const LocalTerms& local = coefficients_.local;
  for (int i = 0; local && i < space_.owned(); ++i) rows.add_to_diagonal(i, local.decay[i]);
  if (local.divergence.empty()) return;
  std::vector<double> speeds(space_.owned());
  problem_.flux->derivative(speeds.size(), values.data(), speeds.data());
  for (int i = 0; i < space_.owned(); ++i) rows.add_to_diagonal(i, local.divergence[i] * speeds[i]);
}

DataRanges Operator::data_ranges(double t) {
  move_to(t);
  return {boundary_.data_range(), hull(coefficients_.local.load_range, boundary_.walls().flux_range()),
          coefficients_.local.reaction_range, coefficients_.flow.divergence_free()};
}

Range Operator::inflow_range_ahead(double t) const {
  if (space_.mesh().read_frames) space_.mesh().read_frames(t);
  return boundary_.data_range_at(t);
}

double Operator::next_frame(double t) const {
  return space_.mesh().next_frame ? space_.mesh().next_frame(t) : coefficients_.flow.next_frame(t);
}

Range Operator::drift(double t, double u) {
  move_to(t);
  const Range fluxes = boundary_.walls().flux_range();
  return hull(space_.comm(),
              hull(coefficients_.local.drift(u), {fluxes.low < 0 ? -1.0 : 0.0, fluxes.high > 0 ? 1.0 : 0.0}));
}

bool Operator::enters_without_data(const Parameters& at) {
  cfl(at);
  return boundary_.enters_without_data(equation_, at.states);
}

double Operator::roughness_in_time(Range times, double tolerance) const {
  return std::max(coefficients_.roughness_in_time(times, tolerance),
                  boundary_.roughness_in_time(times, tolerance));
}

double Operator::forcing(const Parameters& at, Vec u) {
  cfl(at);
  const ReadView values(u);
  take_state(at, values.data(), false);
  const LocalTerms& local = coefficients_.local;
  double forcing = 0;
  for (int i = 0; has_local_terms() && i < space_.owned(); ++i)
    forcing =
        std::max(forcing, std::abs(local.load[i] - local.reaction[i] * values[i]) / space_.lumped_mass()[i]);
  return forcing;
}

std::vector<double> Operator::growth_rates(const Parameters& at, Vec u) {
  cfl(at);
  take_state(at, ReadView(u).data(), true);
  std::vector<double> rates(space_.owned());
  for (int i = 0; has_local_terms() && i < space_.owned(); ++i)
    rates[i] = -coefficients_.local.reaction[i] / space_.lumped_mass()[i];
  return rates;
}

const Coefficients& Operator::coefficients(double t) {
  move_to(t);
  return coefficients_;
}

}  // namespace subcell
