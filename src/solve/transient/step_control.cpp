#include "solve/transient/step_control.hpp"

#include <fmt/format.h>

#include <cmath>

#include "base/vec.hpp"

namespace subcell {
namespace {

/// A velocity that passes through zero, or a source with no flow, would otherwise allow steps of any length.
constexpr double fewest_steps = 50;
/// Where the velocity changes in time, steps keep this far from the limit and grow no faster than this.
constexpr double margin = 0.9;
constexpr double growth = 1.25;
constexpr int most_rejections = 30;

}  // namespace

/// What the ranks tell each other after a step. Each entry is a maximum.
struct StepControl::Findings {
  double minus_low, high;
  double minus_inflow_low, inflow_high;
  double not_finite;
  double stop;
  double tightest_frequency;  ///< one over the least safe step of the stages
  double safe_frequency;      ///< the same for now
  double preferred_frequency;
  double forcing;  ///< of |du/dt| from the source and the reaction

  Range states() const { return {-minus_low, high}; }
  Range inflow() const { return {-minus_inflow_low, inflow_high}; }
};

StepControl::StepControl(Operator& op, Guarantee& guarantee, const TimeSettings& settings,
                         Integrator integrator, double end_time)
    : op_(op),
      guarantee_(guarantee),
      settings_(settings),
      integrator_(integrator),
      end_time_(end_time),
      inflow_(guarantee.inflow()) {
  guarantee.set_steps_keep_bounds(integrator.keeps_bounds);
}

Byproducts StepControl::stage(double t, Vec u, Vec rate) {
  Parameters at = guarantee_.at(t);
  at.euler_step = integrator_.implicit ? 0 : step_ / integrator_.reach();
  tightest_ = std::min(tightest_, op_.cfl(at).safe_step());
  inflow_ = hull(inflow_, op_.inflow_range(t));
  return last_stage_ = op_.evaluate(at, u, rate, Operator::Form::rate);
}

/// The step that leaves Scheme::least_stretch to the nodes round which the last stage varied, or to all if
/// there is none yet. Elsewhere only the bounds count.
double StepControl::local_preferred_step(const CflCondition& cfl) const {
  const Scheme& scheme = op_.scheme();
  const Space& space = op_.space();
  if (!scheme.stretch_by_step || !scheme.target) return cfl.step_limit(scheme.stretch);
  if (step_ == 0 || integrator_.implicit || !scheme.limit) return cfl.step_limit(scheme.least_stretch);
  // A node counts in full from a hundredth of the variation that a ramp across the whole mesh would give it.
  constexpr double quiet = 0.04;
  const double nodes_across = std::pow(static_cast<double>(space.global_size), 1.0 / space.mesh().dimension);
  const double noticeable = std::max(1e-2 * guarantee_.at(0).data_width / nodes_across, 1e-100);
  const double frequency = 1 / (step_ / integrator_.reach());
  double fastest = 0;
  for (int i = 0; i < space.owned(); ++i) {
    // Most nodes cannot be the fastest even if they count in full.
    if (cfl.frequency(i, scheme.least_stretch) <= fastest) continue;
    const double full = noticeable * 2 * cfl.stretch(i, frequency);
    const double width = last_stage_.width(i);
    const double activity = width >= full ? 1 : std::max(quiet, width / full);
    fastest = std::max(fastest, cfl.frequency(i, activity * scheme.least_stretch));
  }
  return fastest > 0 ? 1 / fastest : infinity;
}

StepControl::Findings StepControl::inspect(double t, Vec u, bool stop_wanted) {
  const CflCondition& cfl = op_.cfl(guarantee_.at(t));
  const ReadView view(u);
  const double* values = view.data();
  const int owned = op_.space().owned();
  double low = infinity;
  double high = -infinity;
  double check_sum = 0;
#pragma omp simd reduction(min : low) reduction(max : high) reduction(+ : check_sum)
  for (int i = 0; i < owned; ++i) {
    low = values[i] < low ? values[i] : low;
    high = values[i] > high ? values[i] : high;
    check_sum += values[i];
  }
  inflow_ = hull(inflow_, op_.inflow_range(t));
  Findings found{-low,
                 high,
                 -inflow_.low,
                 inflow_.high,
                 std::isfinite(check_sum) ? 0.0 : 1.0,
                 stop_wanted ? 1.0 : 0.0,
                 1 / std::min(tightest_, cfl.safe_step()),
                 1 / cfl.safe_step(),
                 1 / local_preferred_step(cfl),
                 guarantee_.states() == whole_line ? 0 : op_.forcing(t, u)};
  MPI_Allreduce(MPI_IN_PLACE, &found, sizeof(Findings) / sizeof(double), MPI_DOUBLE, MPI_MAX,
                op_.space().comm());
  return found;
}

/// The states that the next step can meet. The ends are rounded outwards to a grid, so that the wave speeds
/// are seldom worked out again, and where the equation has no maximum principle they leave some to spare.
Range StepControl::states_ahead(const Findings& found) const {
  constexpr double grid = 0.0413;                // of the range
  constexpr double offset = 0.3819660112501051;  // keeps plateaus at round numbers off the grid
  const InvariantSet& set = guarantee_.invariant_set();
  const Range now = hull(found.states(), found.inflow());
  const bool bounded = set.kind == InvariantSet::Kind::range && op_.scheme().preserves_bounds();
  const double reach =
      bounded ? 0 : 2 * found.forcing * settings_.step.value_or(settings_.cfl * end_time_ / fewest_steps);
  const double size = std::max({now.high - now.low, reach, 1e-3 * std::abs(now.high), 1e-12});
  const double spacing = std::exp2(std::floor(std::log2(grid * size)));
  const double spare = bounded ? 0 : 4 + reach / spacing;
  Range ahead{spacing * (std::floor(now.low / spacing - offset - spare) + offset),
              spacing * (std::ceil(now.high / spacing - offset + spare) + offset)};
  if (op_.has_local_terms()) ahead = hull(ahead, {0, 0});
  if (op_.scheme().preserves_bounds()) {
    const double slack = 1e-9 * size;
    if (now.low >= set.bounds.low - slack) ahead.low = std::max(ahead.low, set.bounds.low);
    if (now.high <= set.bounds.high + slack) ahead.high = std::min(ahead.high, set.bounds.high);
  }
  return ahead;
}

void StepControl::bound_speeds(double t, Vec u, Range states) {
  const Range before = guarantee_.states();
  guarantee_.bound_speeds_for(states);
  if (guarantee_.states() == before) return;
  const Findings found = inspect(t, u);
  safe_step_ = 1 / found.safe_frequency;
  preferred_step_ = 1 / found.preferred_frequency;
}

void StepControl::accept(double t, Vec u, const Findings& found) {
  guarantee_.add_inflow(found.inflow());
  safe_step_ = 1 / found.safe_frequency;
  preferred_step_ = 1 / found.preferred_frequency;
  bound_speeds(t, u, states_ahead(found));
}

bool StepControl::begin(double t, Vec u, double planned) {
  const Findings found = inspect(t, u);
  if (found.not_finite > 0) return false;
  accept(t, u, found);
  // A restart goes on with the step that was planned, unless it has another method or a smaller -cfl.
  planned_ = planned;
  if (planned == 0 || planned > (1 + 1e-9) * settings_.cfl * integrator_.reach() * safe_step_)
    planned_ = choose_step();
  return true;
}

double StepControl::choose_step() const {
  const double cfl = settings_.cfl;
  double step = cfl * std::min(integrator_.reach() * preferred_step_, end_time_);
  if (op_.rates_vary() || op_.has_local_terms()) step = std::min(step, cfl * end_time_ / fewest_steps);
  if (op_.rates_vary()) {
    step = std::min(step, std::max(cfl, 1.0) * margin * integrator_.reach() * safe_step_);
    if (planned_ > 0) step = std::min(step, growth * planned_);
  }
  return step;
}

double StepControl::next_step(double left, std::optional<double> suggested) {
  // A chosen step divides what is left evenly; a given one is kept up to the last.
  const double wanted = suggested.value_or(settings_.step.value_or(planned_));
  const double count = std::max(1.0, std::ceil(left / wanted - 1e-7));
  step_ = count > 1 && (settings_.step || integrator_.adaptive) ? wanted : left / count;
  tightest_ = infinity;
  warn_if_too_long();
  return step_;
}

void StepControl::warn_if_too_long() {
  const double safe = integrator_.ssp_coefficient * safe_step_;
  if (!guarantee_.steps_keep_bounds() || integrator_.implicit || step_ <= (1 + 1e-6) * safe) return;
  guarantee_.set_steps_keep_bounds(false);
  warn(op_.space().comm(),
       fmt::format(
           "the step {:g} from {} is too long to guarantee the bounds: the safe value is -ts_dt {:.4g}",
           step_, settings_.step ? "-ts_dt" : "-cfl", 0.9995 * safe));
}

StepControl::Judgement StepControl::judge(double t, Vec u, bool stop_wanted) {
  const Findings found = inspect(t, u, stop_wanted);
  const auto verdict = [&](Verdict v) { return Judgement{v, found.states(), found.stop > 0}; };
  if (found.not_finite > 0) return verdict(Verdict::not_finite);

  // The CFL condition fails if the velocity grew within the step, or a state left those whose speeds were
  // bounded.
  const double courant = step_ / integrator_.reach() * found.tightest_frequency;
  const bool too_fast = courant > 1 + 1e-6;
  const Range states = guarantee_.states();
  const double slack = 1e-9 * (states.high - states.low);
  const bool escaped = op_.scheme().preserves_bounds() && !holds({states.low - slack, states.high + slack},
                                                                 hull(found.states(), found.inflow()));
  const bool chosen = !settings_.step && settings_.cfl <= 1;
  if (guarantee_.steps_keep_bounds() && !integrator_.implicit && (escaped || (too_fast && chosen))) {
    if (++rejections_in_a_row_ > most_rejections) return verdict(Verdict::hopeless);
    if (escaped) bound_speeds(t, u, hull(states, states_ahead(found)));
    planned_ = std::min(choose_step(), too_fast ? margin * step_ / courant : step_);
    return verdict(Verdict::rejected);
  }
  if (too_fast) safe_step_ = 1 / found.tightest_frequency;
  warn_if_too_long();

  rejections_in_a_row_ = 0;
  accept(t, u, found);
  planned_ = choose_step();
  return verdict(Verdict::accepted);
}

}  // namespace subcell
