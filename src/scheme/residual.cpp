#include "scheme/residual.hpp"

#include <fmt/format.h>

#include <optional>

#include "base/vec.hpp"
#include "space/matrices.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

const Problem& checked(const Problem& problem, const Mesh& mesh) {
  const int given = static_cast<int>(!problem.velocity.empty()) +
                    static_cast<int>(static_cast<bool>(problem.stream_function)) +
                    static_cast<int>(!problem.velocity_field.empty()) +
                    static_cast<int>(problem.flux != nullptr);
  if (given != 1)
    throw InputError(
        "the problem needs exactly one of a velocity, a stream function, a velocity field and a flux");
  if (problem.stream_function && mesh.dimension != 2)
    throw InputError(
        fmt::format("a stream function needs a 2D mesh, but {} is {}D", mesh.source, mesh.dimension));
  const int components =
      problem.flux ? problem.flux->components() : static_cast<int>(problem.velocity.size());
  if (components > 0 && components != mesh.dimension)
    throw InputError(fmt::format("the {} has {} components, but {} is {}D",
                                 problem.flux ? "flux" : "velocity", components, mesh.source,
                                 mesh.dimension));
  for (const CellBlock& block : mesh.blocks)
    if (reduce(mesh.comm,
               !problem.velocity_field.empty() && block.velocity.size() != block.geometry.size() ? 1 : 0,
               MPI_MAX) > 0)
      throw InputError(fmt::format("{} holds no velocity field {}", mesh.source, problem.velocity_field));
  return problem;
}

Scheme unlimited_galerkin(const Scheme& scheme) {
  Scheme galerkin;
  galerkin.limit = false;
  galerkin.inflow = scheme.inflow;
  galerkin.viscosity = scheme.viscosity;
  return galerkin;
}

Range range_of(const std::vector<double>& values, int count) {
  Range range{0, 0};
  for (int i = 0; !values.empty() && i < count; ++i) range = hull(range, {values[i], values[i]});
  return range;
}

}  // namespace

Residual::Residual(const Space& space, const Problem& problem, Scheme scheme, Range initial, double start)
    : space_(space),
      problem_(checked(problem, space.mesh())),
      scheme_(std::move(scheme)),
      coefficients_(space, problem, scheme_, start),
      boundary_(space, problem, scheme_, coefficients_, start),
      values_(space),
      inverse_mass_(space.owned()),
      stretch_(space.owned(), 2 * scheme_.stretch),
      galerkin_(unlimited_galerkin(scheme_)) {
  law_.flux = problem.flux.get();
  for (int i = 0; i < space.owned(); ++i) inverse_mass_[i] = 1 / space.lumped_mass()[i];
  survey_data(initial, start);
  if (scheme_.assembled) {
    shared_edges_ = std::make_unique<SharedEdges>(space, coefficients_);
    shared_edges_->share_couplings(coefficients_);
  }
  if (scheme_.limited() && scheme_.relax != Scheme::Relax::none &&
      scheme_.indicator == Scheme::Indicator::laplacian)
    indicator_ = std::make_unique<LaplacianIndicator>(space, scheme_.indicator_constant);
  if (scheme_.rate == Scheme::Rate::consistent) {
    mass_solver_ = create_mass_solver(space, 1e-14);
    galerkin_residual_ = space.create_vector();
    rate_ = space.create_vector();
  }
  if (law_.flux != nullptr)
    cover_states(hull(data_, initial));
  else
    take_stiffness();
}

Residual::~Residual() = default;

/// Samples the data over the time of the run, to learn their range and which bounds the equation keeps.
void Residual::survey_data(Range initial, double start) {
  MPI_Comm comm = space_.comm();
  const bool volume_varies = coefficients_.rates_vary() || problem_.source.time_dependent();
  const bool inflow_varies = reduce(comm, boundary_.data_vary() ? 1 : 0, MPI_MAX) > 0;
  const int samples = problem_.steady ? 0 : volume_varies ? 13 : inflow_varies ? 61 : 0;
  Range load{0, 0};
  Range reaction{0, 0};
  for (int k = samples; k >= 0; --k) {
    const double t = k == 0 ? start : start + (problem_.end_time - start) * k / samples;
    boundary_.move_to(t, coefficients_.move_to(t));
    load = hull(load, range_of(coefficients_.load, space_.owned()));
    reaction = hull(reaction, range_of(coefficients_.reaction, space_.owned()));
  }
  load = hull(comm, load);
  reaction = hull(comm, reaction);
  const Range inflow = hull(comm, boundary_.data_range());
  data_ = problem_.steady && inflow.low <= inflow.high ? inflow : hull(inflow, initial);
  decays_ = reaction.high > 0;
  if (coefficients_.divergence_free() && load.low == 0 && load.high == 0 && reaction.low == 0)
    guarantee_ = Guarantee::range;
  else if (load.low == 0)
    guarantee_ = Guarantee::non_negative;
  settle_invariant_set();

  if (!scheme_.range) return;
  const double slack = 1e-12 * std::max(std::abs(data_.low), std::abs(data_.high));
  // A nonlinear flux counts the data of the whole boundary, of which some never enter.
  const Range seen = law_.flux == nullptr ? data_ : problem_.steady ? empty_range : initial;
  if (seen.low < scheme_.range->low - slack || seen.high > scheme_.range->high + slack)
    throw InputError(fmt::format("-afc_range {:g},{:g} does not hold the data, which run from {:g} to {:g}",
                                 scheme_.range->low, scheme_.range->high, seen.low, seen.high));
}

void Residual::settle_invariant_set() {
  law_.spread = data_.high - data_.low;
  if (guarantee_ == Guarantee::non_negative && data_.low < 0) guarantee_ = Guarantee::none;
  if (scheme_.range)
    law_.invariant = *scheme_.range;
  else if (guarantee_ == Guarantee::range)
    law_.invariant = decays_ ? hull(data_, {0, 0}) : data_;
  else
    law_.invariant = {guarantee_ == Guarantee::non_negative ? 0 : -infinity, infinity};
}

void Residual::widen_data_range(Range range) {
  data_ = hull(data_, range);
  settle_invariant_set();
}

bool Residual::assumed_zero_inflow() const {
  const bool here =
      law_.flux == nullptr ? boundary_.assumed_zero() : boundary_.may_assume_zero(*law_.flux, covered_);
  return reduce(space_.comm(), here ? 1 : 0, MPI_MAX) > 0;
}

void Residual::cover_states(Range states) {
  if (law_.flux == nullptr || (states.low == covered_.low && states.high == covered_.high)) return;
  covered_ = states;
  law_.speeds = law_.flux->speed_bounds(states);
  take_stiffness();
}

void Residual::move_to(double t) {
  const bool changed = coefficients_.move_to(t);
  boundary_.move_to(t, changed);
  if (!changed) return;
  if (shared_edges_) shared_edges_->share_couplings(coefficients_);
  take_stiffness();
}

void Residual::take_stiffness() {
  stiffness_.update(space_, coefficients_, boundary_, scheme_, law_);
  step_limit_ = local_step_limit(required_stretch());
  tightest_ = std::min(tightest_, step_limit_);
  if (euler_step_ > 0) take_stretch();
}

double Residual::local_step_limit(double stretch) const {
  double fastest = 0;
  for (int i = 0; i < space_.owned(); ++i)
    fastest = std::max(fastest, stiffness_.rate(i, stretch) * inverse_mass_[i]);
  return fastest > 0 ? 1 / fastest : infinity;
}

double Residual::local_preferred_step() const {
  if (!scheme_.stretch_by_step || !scheme_.target) return local_step_limit(scheme_.stretch);
  if (euler_step_ == 0 || !scheme_.limit) return local_step_limit(scheme_.least_stretch);
  // A node counts in full from a hundredth of the variation that a ramp across the whole mesh would give it.
  constexpr double quiet = 0.04;
  const double nodes_across =
      std::pow(static_cast<double>(space_.global_size), 1.0 / space_.mesh().dimension);
  const double noticeable = std::max(1e-2 * (data_.high - data_.low) / nodes_across, 1e-100);
  double fastest = 0;
  for (int i = 0; i < space_.owned(); ++i) {
    // Most nodes cannot be the fastest even if they count in full.
    if (stiffness_.rate(i, scheme_.least_stretch) * inverse_mass_[i] <= fastest) continue;
    const double full = noticeable * stretch_[i];
    const double activity = values_.room(i) >= full ? 1 : std::max(quiet, values_.room(i) / full);
    fastest = std::max(fastest, stiffness_.rate(i, activity * scheme_.least_stretch) * inverse_mass_[i]);
  }
  return fastest > 0 ? 1 / fastest : infinity;
}

void Residual::set_euler_step(double dt) {
  tightest_ = step_limit_;
  if (std::exchange(euler_step_, dt) != dt) take_stretch();
}

void Residual::take_stretch() {
  if (!scheme_.stretch_by_step) return;
  const double per_step = euler_step_ > 0 ? 1 / euler_step_ : 0;
  for (int i = 0; i < space_.owned(); ++i)
    stretch_[i] =
        2 * (euler_step_ > 0 ? stiffness_.stretch(i, space_.lumped_mass()[i] * per_step) : scheme_.stretch);
}

Setting Residual::setting(const Scheme& scheme) const {
  return {scheme, law_, coefficients_, boundary_, stretch_.data(), nullptr, nullptr, shared_edges_.get()};
}

void Residual::finish(const double* sums, const double* u, const double* scale, double* out) {
  const int owned = space_.owned();
  if (!coefficients_.decay.empty()) {
    source_rate_ = reaction_rate_ = 0;
    for (int i = 0; i < owned; ++i) {
      out[i] = sums[i] + coefficients_.load[i] - coefficients_.decay[i] * u[i];
      source_rate_ += coefficients_.load[i];
      reaction_rate_ += coefficients_.reaction[i] * u[i];
    }
    sums = out;
  }
  if (scale != nullptr) {
#pragma omp simd
    for (int i = 0; i < owned; ++i) out[i] = scale[i] * sums[i];
  } else if (sums != out) {
    std::copy_n(sums, owned, out);
  }
}

void Residual::solve_for_rate(const double* u) {
  finish(values_.run(setting(galerkin_), u, outflow_), u, nullptr, WriteView(galerkin_residual_).data());
  check(KSPSolve(mass_solver_, galerkin_residual_, rate_));
}

void Residual::evaluate(double t, Vec u, Vec out, const double* scale) {
  const LogScope event("SubcellResidual");
  ++evaluations_;
  move_to(t);
  const ReadView state(u);
  Setting current = setting(scheme_);
  if (indicator_) current.smooth = indicator_->evaluate(state.data()).data();
  std::optional<ReadView> rate;
  if (scheme_.rate == Scheme::Rate::consistent) {
    solve_for_rate(state.data());
    current.rate = rate.emplace(rate_).data();
  }
  finish(values_.run(current, state.data(), outflow_), state.data(), scale, WriteView(out).data());
}

void Residual::evaluate_low_order(double t, Vec u, Vec r) {
  const LogScope event("SubcellResidual");
  ++evaluations_;
  move_to(t);
  low_order_ = scheme_;
  low_order_.target = false;
  const ReadView state(u);
  finish(values_.run(setting(low_order_), state.data(), outflow_), state.data(), nullptr,
         WriteView(r).data());
}

void Residual::differentiate(double t, Vec u, Vec direction, Vec product) {
  const LogScope event("SubcellJacobian");
  ++evaluations_;
  move_to(t);
  if (!slopes_) slopes_ = std::make_unique<Evaluation<Dual<double>>>(space_);
  const int owned = space_.owned();
  const ReadView values(u);
  const ReadView slopes(direction);
  std::vector<Dual<double>> state(owned);
  for (int i = 0; i < owned; ++i) state[i] = {values[i], slopes[i]};
  Outflow ignored;
  const auto store_slopes = [&](const Dual<double>* sums, Vec target) {
    const WriteView out(target);
    for (int i = 0; i < owned; ++i)
      out[i] = sums[i].slope - (coefficients_.decay.empty() ? 0 : coefficients_.decay[i] * slopes[i]);
  };

  Setting current = setting(scheme_);
  if (indicator_) current.smooth = indicator_->evaluate(values.data()).data();
  std::vector<double> rate;
  std::optional<ReadView> rate_slope;
  if (scheme_.rate == Scheme::Rate::consistent) {
    solve_for_rate(values.data());
    rate = space_.with_ghosts(rate_);
    store_slopes(slopes_->run(setting(galerkin_), state.data(), ignored), galerkin_residual_);
    check(KSPSolve(mass_solver_, galerkin_residual_, rate_));
    current.rate = rate.data();
    current.rate_slope = rate_slope.emplace(rate_).data();
  }
  store_slopes(slopes_->run(current, state.data(), ignored), product);
}

Balance Residual::balance() const {
  const Mesh& mesh = space_.mesh();
  std::vector<double> sums{outflow_.entering, outflow_.leaving, source_rate_, reaction_rate_};
  sums.resize(4 + mesh.groups.size());
  for (std::size_t k = 0; k < outflow_.by_membership.size(); ++k)
    for (const int group : mesh.memberships[k]) sums[4 + group] += outflow_.by_membership[k];
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM, space_.comm());
  const double gain = sums[0] + std::max(sums[2], 0.0) - std::min(sums[3], 0.0);
  const double loss = sums[1] - std::min(sums[2], 0.0) + std::max(sums[3], 0.0);
  return {gain - loss, std::max(gain, loss), {sums.begin() + 4, sums.end()}};
}

}  // namespace subcell
