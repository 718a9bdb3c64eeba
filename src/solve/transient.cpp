#include "solve/transient.hpp"

#include <fmt/format.h>

#include <cmath>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "solve/implicit.hpp"
#include "space/integrals.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A velocity that passes through zero, or a source with no flow, would otherwise allow steps of any length.
constexpr double fewest_steps = 50;
/// Where the velocity changes in time, steps keep this far from the limit and grow no faster than this.
constexpr double margin = 0.9;
constexpr double growth = 1.25;
constexpr int most_rejections = 30;

Transient& owner_of(TS ts) {
  PetscObject found = nullptr;
  void* pointer = nullptr;
  check(PetscObjectQuery(reinterpret_cast<PetscObject>(ts), "subcell_transient", &found));
  check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(found), &pointer));
  return *static_cast<Transient*>(pointer);
}

}  // namespace

/// What the ranks tell each other after a step, in its one reduction. Each entry is a maximum.
struct Transient::Outcome {
  double minus_low, high;
  double minus_inflow_low, inflow_high;
  double not_finite;
  double stop;
  double tightest_rate;  ///< one over the least step limit of the stages
  double safe_rate;      ///< the same for now
  double chosen_rate;
  double forcing;  ///< of |du/dt| from the source and the reaction

  Range states() const { return {-minus_low, high}; }
  Range inflow() const { return {-minus_inflow_low, inflow_high}; }
};

Transient::Transient(Residual& residual) : residual_(residual), space_(residual.space()) {
  const OptionGroup options(space_.comm(), "Time steps (beside -ts_*)");
  constexpr double positive = std::numeric_limits<double>::min();
  cfl_ = options.real("-cfl", "The step as a fraction of the one chosen to keep the bounds", 1, positive);
  if (has_option("-ts_dt")) given_step_ = options.real("-ts_dt", "A fixed step", 0, positive);
  if (given_step_ && has_option("-cfl"))
    throw InputError("-ts_dt and -cfl both set the step: give one of them");
  end_time_ = options.real("-ts_max_time", "The end time", residual.problem().end_time, 0);

  check(VecCreate(space_.comm(), solution_.out()));
  check(VecSetSizes(solution_, space_.owned() + 1, PETSC_DETERMINE));
  check(VecSetType(solution_, VECSTANDARD));
  previous_ = duplicate(solution_);
  configure();
}

Transient::~Transient() = default;

void Transient::configure() {
  check(TSCreate(space_.comm(), ts_.out()));
  Handle<PetscContainer> container;
  check(PetscContainerCreate(PETSC_COMM_SELF, container.out()));
  check(PetscContainerSetPointer(container, this));
  check(PetscObjectCompose(ts_.object(), "subcell_transient", container.object()));
  const auto function = [](TS, PetscReal t, Vec u, Vec rate, void* self) {
    return callback([&] { static_cast<Transient*>(self)->right_hand_side(t, u, rate); });
  };
  check(TSSetRHSFunction(ts_, nullptr, function, this));
  check(TSSetPreStep(ts_, [](TS ts) { return callback([&] { owner_of(ts).before_step(); }); }));
  check(TSSetPostStep(ts_, [](TS ts) { return callback([&] { owner_of(ts).after_attempt(); }); }));
  check(TSSetSolution(ts_, solution_));
  check(TSSetMaxTime(ts_, end_time_));
  check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
  choose_method(ts_, residual_.scheme().from_paper, space_.degree());
  // The step control lands on the end time itself.
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  if (describe(ts_).implicit) implicit_ = std::make_unique<Implicit>(ts_, residual_, solution_);
}

void Transient::right_hand_side(double t, Vec u, Vec rate) {
  residual_.evaluate_rate(t, u, rate);
  WriteView{rate}[space_.owned()] = residual_.local_supply();
}

TransientState Transient::start(Vec u) const {
  TransientState state;
  state.ever = space_.range_of(u);
  state.data = residual_.data_range();
  state.expected_mass = mass(space_, u);
  return state;
}

TransientState Transient::state() const {
  TransientState state = state_;
  state.expected_mass =
      supplied_before_ + reduce(space_.comm(), ReadView(solution_)[space_.owned()], MPI_SUM);
  return state;
}

Transient::Outcome Transient::inspect() {
  const ReadView u(solution_);
  const double* values = u.data();
  double low = infinity;
  double high = -infinity;
  double check_sum = 0;
#pragma omp simd reduction(min : low) reduction(max : high) reduction(+ : check_sum)
  for (int i = 0; i < space_.owned(); ++i) {
    low = values[i] < low ? values[i] : low;
    high = values[i] > high ? values[i] : high;
    check_sum += values[i];
  }
  const Coefficients& c = residual_.coefficients();
  double forcing = 0;
  for (int i = 0; residual_.law().flux != nullptr && !c.load.empty() && i < space_.owned(); ++i)
    forcing = std::max(forcing, std::abs(c.load[i] - c.reaction[i] * values[i]) / space_.lumped_mass()[i]);
  const Range inflow = residual_.boundary().data_range();
  Outcome outcome{-low,
                  high,
                  -inflow.low,
                  inflow.high,
                  std::isfinite(check_sum) ? 0.0 : 1.0,
                  stop_wanted && stop_wanted() ? 1.0 : 0.0,
                  1 / residual_.tightest_step_limit(),
                  1 / residual_.local_safe_step(),
                  1 / residual_.local_preferred_step(),
                  forcing};
  MPI_Allreduce(MPI_IN_PLACE, &outcome, sizeof(Outcome) / sizeof(double), MPI_DOUBLE, MPI_MAX, space_.comm());
  return outcome;
}

/// The states that the next step can meet. The ends are rounded outwards to a grid, so that the wave speeds
/// are seldom worked out again, and where the equation has no maximum principle they leave room to grow.
Range Transient::states_to_cover(const Outcome& outcome) const {
  const Range now = hull(outcome.states(), outcome.inflow());
  const bool bounded = residual_.guarantee() == Guarantee::range && residual_.scheme().preserves_bounds();
  const double reach =
      bounded ? 0 : 2 * outcome.forcing * given_step_.value_or(cfl_ * end_time_ / fewest_steps);
  const double size = std::max({now.high - now.low, reach, 1e-3 * std::abs(now.high), 1e-12});
  const double spacing = std::exp2(std::floor(std::log2(0.0413 * size)));
  constexpr double offset = 0.3819660112501051;  // keeps plateaus at round numbers off the grid
  const double spare = bounded ? 0 : 4 + reach / spacing;
  Range cover{spacing * (std::floor(now.low / spacing - offset - spare) + offset),
              spacing * (std::ceil(now.high / spacing - offset + spare) + offset)};
  const Range set = residual_.invariant_set();
  if (!residual_.coefficients().reaction.empty()) cover = hull(cover, {0, 0});
  if (residual_.scheme().preserves_bounds()) {
    const double slack = 1e-9 * size;
    if (now.low >= set.low - slack) cover.low = std::max(cover.low, set.low);
    if (now.high <= set.high + slack) cover.high = std::min(cover.high, set.high);
  }
  return cover;
}

void Transient::plan(const Outcome& outcome) {
  residual_.widen_data_range(outcome.inflow());
  state_.data = residual_.data_range();
  safe_step_ = 1 / outcome.safe_rate;
  chosen_step_ = 1 / outcome.chosen_rate;
  if (residual_.law().flux != nullptr) cover(states_to_cover(outcome));
}

void Transient::cover(Range states) {
  if (states.low == covered_.low && states.high == covered_.high) return;
  residual_.cover_states(covered_ = states);
  const Outcome outcome = inspect();
  safe_step_ = 1 / outcome.safe_rate;
  chosen_step_ = 1 / outcome.chosen_rate;
}

double Transient::next_landing() const {
  double next = end_time_;
  for (const double time : landings)
    if (time > state_.time) next = std::min(next, time);
  return next;
}

double Transient::choose_step() const {
  const double coefficient = std::max(integrator_.ssp_coefficient, 1.0);
  double step = cfl_ * std::min(coefficient * chosen_step_, end_time_);
  if (residual_.coefficients().rates_vary() || !residual_.coefficients().load.empty())
    step = std::min(step, cfl_ * end_time_ / fewest_steps);
  if (residual_.coefficients().rates_vary()) {
    step = std::min(step, std::max(cfl_, 1.0) * margin * coefficient * safe_step_);
    if (state_.next_step > 0) step = std::min(step, growth * state_.next_step);
  }
  return step;
}

void Transient::before_step() {
  const double coefficient = std::max(integrator_.ssp_coefficient, 1.0);
  double wanted = state_.next_step;
  if (given_step_) wanted = *given_step_;
  if (integrator_.adaptive && state_.steps > 0) check(TSGetTimeStep(ts_, &wanted));

  // A chosen step divides what is left evenly; a given one is kept up to the last.
  const double left = next_landing() - state_.time;
  const double count = std::max(1.0, std::ceil(left / wanted - 1e-7));
  landing_ = count == 1;
  if (landing_)
    step_ = left;
  else if (given_step_ || integrator_.adaptive)
    step_ = wanted;
  else
    step_ = left / count;

  check_step();
  check(TSSetTimeStep(ts_, step_));
  check(VecCopy(solution_, previous_));
  residual_.set_euler_step(integrator_.implicit ? 0 : step_ / coefficient);
}

void Transient::check_step() {
  const double safe = integrator_.ssp_coefficient * safe_step_;
  if (!keeps_bounds_ || integrator_.implicit || step_ <= (1 + 1e-6) * safe) return;
  keeps_bounds_ = false;
  warn(space_.comm(),
       fmt::format(
           "the step {:g} from {} is too long to guarantee the bounds: the safe value is -ts_dt {:.4g}",
           step_, given_step_ ? "-ts_dt" : "-cfl", 0.9995 * safe));
}

void Transient::take_back() {
  check(VecCopy(previous_, solution_));
  check(TSSetTime(ts_, state_.time));
  check(TSSetStepNumber(ts_, static_cast<PetscInt>(state_.steps)));
  check(TSRestartStep(ts_));
}

void Transient::after_attempt() {
  PetscReal time = 0;
  check(TSGetTime(ts_, &time));
  const double taken = time - state_.time;
  const bool landed = landing_ && taken > (1 - 1e-7) * step_;
  if (landed) time = next_landing();
  residual_.move_to(time);
  const Outcome outcome = inspect();
  const auto stop = [&](TransientEnd why) {
    end_ = why;
    check(TSSetConvergedReason(ts_, TS_CONVERGED_USER));
  };
  if (outcome.not_finite > 0) {
    take_back();
    return stop(TransientEnd::not_finite);
  }

  // The guarantee fails if the velocity grew within the step, or a state left those whose speeds were
  // bounded.
  const double euler = step_ / std::max(integrator_.ssp_coefficient, 1.0);
  const Range met = hull(outcome.states(), outcome.inflow());
  const double slack = 1e-9 * (covered_.high - covered_.low);
  const bool too_fast = euler * outcome.tightest_rate > 1 + 1e-6;
  const bool escaped = residual_.law().flux != nullptr && residual_.scheme().preserves_bounds() &&
                       (met.low < covered_.low - slack || met.high > covered_.high + slack);
  if (keeps_bounds_ && !integrator_.implicit && (escaped || (too_fast && !given_step_ && cfl_ <= 1))) {
    take_back();
    ++state_.rejected_steps;
    check(TSSetConvergedReason(ts_, TS_CONVERGED_ITERATING));  // the step may have been the last
    if (++rejections_in_a_row_ > most_rejections) return stop(TransientEnd::failed);
    if (escaped) cover(hull(covered_, states_to_cover(outcome)));
    state_.next_step =
        std::min(choose_step(), too_fast ? margin * step_ / (euler * outcome.tightest_rate) : step_);
    return;
  }
  if (too_fast) safe_step_ = 1 / outcome.tightest_rate;
  check_step();

  rejections_in_a_row_ = 0;
  check(TSSetTime(ts_, time));
  state_.time = time;
  ++state_.steps;
  state_.ever = hull(state_.ever, outcome.states());
  plan(outcome);
  state_.next_step = choose_step();
  if (after_step)
    after_step(state_, taken, landed && std::find(landings.begin(), landings.end(), time) != landings.end());
  if (outcome.stop > 0 && time < end_time_) stop(TransientEnd::stopped);
}

TransientEnd Transient::solve(Vec u, const TransientState& from) {
  integrator_ = describe(ts_);
  check(TSGetMaxTime(ts_, &end_time_));
  keeps_bounds_ = promises_bounds(ts_);
  state_ = from;
  supplied_before_ = from.expected_mass;
  end_ = TransientEnd::finished;
  check(VecZeroEntries(solution_));
  std::copy_n(ReadView(u).data(), space_.owned(), WriteView(solution_).data());
  check(TSSetTime(ts_, from.time));
  check(TSSetStepNumber(ts_, static_cast<PetscInt>(from.steps)));
  if (from.time >= end_time_) return end_;

  residual_.widen_data_range(from.data);
  residual_.move_to(from.time);
  const Outcome outcome = inspect();
  if (outcome.not_finite > 0) return TransientEnd::not_finite;
  plan(outcome);
  // A restart goes on with the step that was planned, unless it has another method or a smaller -cfl.
  const double longest = cfl_ * std::max(integrator_.ssp_coefficient, 1.0) * safe_step_;
  if (state_.next_step == 0 || state_.next_step > (1 + 1e-9) * longest) state_.next_step = choose_step();
  check(TSSolve(ts_, solution_));

  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  PetscInt rejections = 0;
  check(TSGetConvergedReason(ts_, &reason));
  check(TSGetStepRejections(ts_, &rejections));
  state_.rejected_steps += rejections;
  if (reason < 0) {
    take_back();
    end_ = TransientEnd::failed;
  }
  if (end_ == TransientEnd::finished && state_.time < end_time_)
    end_ = reason == TS_CONVERGED_ITS ? TransientEnd::step_limit : TransientEnd::stopped;
  std::copy_n(ReadView(solution_).data(), space_.owned(), WriteView(u).data());
  return end_;
}

}  // namespace subcell
