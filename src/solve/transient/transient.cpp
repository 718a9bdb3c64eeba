#include "solve/transient/transient.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/vec.hpp"
#include "solve/transient/implicit.hpp"
#include "solve/transient/stiffness.hpp"
#include "space/integrals.hpp"
#include "subcell/error.hpp"

namespace subcell {

Transient::Transient(Operator& op, Guarantee& guarantee, const TimeSettings& settings, Vec u, double end_time)
    : op_(&op),
      guarantee_(guarantee),
      settings_(settings),
      u_(u),
      previous_(duplicate(u)),
      account_(op.space()) {
  check(TSCreate(op.space().comm(), ts_.out()));
  check(TSSetOptionsPrefix(ts_, petsc_prefix(settings.nonlinear.prefix)));
  attachment_.emplace(ts_, this);
  const auto function = [](TS, PetscReal t, Vec state, Vec rate, void* self) {
    return callback([&] { static_cast<Transient*>(self)->right_hand_side(t, state, rate); });
  };
  check(TSSetRHSFunction(ts_, nullptr, function, this));
  check(TSSetPreStep(ts_, [](TS ts) { return callback([&] { attached<Transient>(ts).before_step(); }); }));
  check(TSSetPostStep(ts_, [](TS ts) { return callback([&] { attached<Transient>(ts).after_attempt(); }); }));
  check(TSSetSolution(ts_, u_));
  check(TSSetMaxTime(ts_, end_time));
  check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
  // A step whose solve fails is tried again, shorter.
  check(TSSetMaxSNESFailures(ts_, -1));
  const bool stiff = is_stiff(op, guarantee, settings, end_time, [this] { return plan_local_steps(); });
  const bool open = !op.scheme().as_printed && !settings.ssp_stages;
  const bool gains = open && (settings.long_steps || (!stiff && plan_local_steps()));
  choose_method(ts_, settings, op.space().degree() > 2 || gains, stiff);
  // TSSSP has this method too, but no local steps.
  if (has_type(ts_, TSSSP) && describe(ts_).fourth_order && plan_local_steps())
    check(TSSetType(ts_, ts_type::multirate));
  // The step control lands on the end time itself.
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  // PETSc counts steps in a PetscInt, and no run gets beyond a billion.
  constexpr double most_steps = 2e9;
  if (end_time > most_steps * settings.step.value_or(settings.cfl * end_time) &&
      get(TSGetMaxSteps, ts_) >= most_steps)
    throw InputError(fmt::format("{} {:g} is too short a step ever to reach t = {:g}",
                                 settings.step ? "-ts_dt" : "-cfl", settings.step.value_or(settings.cfl),
                                 end_time));
  if (!has_type(ts_, TSROSW)) Implicit::set_limits(ts_, settings.nonlinear);
  restart(start());
}

Transient::~Transient() = default;

void Transient::use(Operator& op) {
  end_run();
  op_ = &op;
  if (!implicit_ && describe(ts_).implicit)
    implicit_ = std::make_unique<Implicit>(ts_, op, guarantee_, account_, settings_);
}

bool Transient::takes_local_steps() {
  if (control_) return static_cast<bool>(control_->choose_stride);
  return has_type(ts_, ts_type::multirate) && plan_local_steps();
}

/// Returns whether they pay. Data that change inside the domain are taken for all cells at once, and so for
/// one step.
bool Transient::plan_local_steps() {
  // A history must be legible, and converge as the mesh is refined.
  constexpr double legible_steps = 100;
  const double fewest_long_steps =
      op_->space().degree() == 0 ? fewest_steps : std::max(legible_steps, op_->space().nodes_across());
  const Scheme& scheme = op_->scheme();
  strides_.reset();
  if (!settings_.step && settings_.most_levels > 1 && op_->takes_parts() && !op_->terms().rates_vary() &&
      !op_->terms().local_terms_vary() && scheme.stretch_by_step && scheme.limited()) {
    levels_.emplace(*op_, guarantee_).update_frequencies(state_.time);
    const double longest = get(TSGetMaxTime, ts_) / fewest_long_steps / euler_steps;
    if (strides_.emplace(op_->space(), *levels_, longest, settings_.most_levels).pay()) return true;
  }
  strides_.reset();
  levels_.reset();
  return false;
}

double Transient::choose_stride(double quiet_gain) {
  const Range data = hull(guarantee_.data(), state_.ever);
  const double time = get(TSGetTime, ts_);
  levels_->update_frequencies(time);
  return strides_->choose({u_, previous_, time - state_.time, data.high - data.low}, settings_.cfl,
                          quiet_gain);
}

void Transient::right_hand_side(double t, Vec u, Vec rate) {
  if (plain_)
    plain_ = op_->evaluate(guarantee_.at(t), u, rate, Operator::Form::residual);
  else if (wholly_implicit_)
    check(VecZeroEntries(rate));
  else
    evaluate_stage(multirate_ && multirate_->local_stage() ? *multirate_->local_stage() : guarantee_.at(t), t,
                   u, rate);
}

void Transient::evaluate_stage(const Parameters& at, double t, Vec u, Vec rate) {
  if (!stepping_) return static_cast<void>(op_->evaluate(at, u, rate, Operator::Form::rate));
  last_stage_ = control_->stage(at, u, rate);
  account_.note(t, last_stage_, rate);
}

Byproducts Transient::residual(Vec r) {
  plain_.emplace();
  const PetscErrorCode code = TSComputeRHSFunction(ts_, state_.time, u_, r);
  Byproducts found = *std::exchange(plain_, std::nullopt);
  check(code);
  return found;
}

/// A scheme that takes the integrator's du/dt is an implicit equation, F(t, u, du/dt) = 0. PETSc cannot take
/// that back, so the explicit methods are then out of reach.
void Transient::pose_implicitly() {
  const auto function = [](TS, PetscReal t, Vec u, Vec rate, Vec f, void* context) {
    return callback([&] {
      Transient& self = *static_cast<Transient*>(context);
      self.evaluate_stage(self.implicit_->parameters(t, rate), t, u, f);
      check(VecAYPX(f, -1, rate));
    });
  };
  if (std::exchange(wholly_implicit_, true)) return;
  check(TSSetIFunction(ts_, nullptr, function, this));
}

TransientState Transient::start() const {
  return {.ever = op_->space().range_of(u_),
          .data = guarantee_.ranges(),
          .expected_mass = mass(op_->space(), u_)};
}

void Transient::restart(const TransientState& from) {
  end_run();
  state_ = from;
  exchanged_ = 0;
  outflow_.reset();
  account_.open(from.expected_mass);
  check(TSSetTime(ts_, from.time));
  check(TSSetStepNumber(ts_, static_cast<PetscInt>(from.steps)));
  add_past_to_guarantee();
}

void Transient::add_past_to_guarantee() {
  guarantee_.add_data(state_.data);
  guarantee_.add_start(hull(state_.ever, op_->space().range_of(u_)));
}

TransientState Transient::state() const {
  TransientState state = state_;
  state.expected_mass = account_.expected();
  state.mass_exchanged += reduce(op_->space().comm(), exchanged_, MPI_SUM);
  return state;
}

double Transient::allowed_mass_defect() const {
  constexpr double of_rounding = 1e-8;
  constexpr double of_linearised_steps = 5e-2;
  if (!describe(ts_).implicit || has_type(ts_, ts_type::dirk)) return of_rounding;
  SNES snes = get(TSGetSNES, ts_);
  if (has_type(ts_, TSROSW) || has_type(ts_, TSEIMEX)) return of_linearised_steps;
  // A solve that nothing tests promises nothing, and the run has warned of it.
  if (get(SNESGetConvergedReason, snes) == SNES_CONVERGED_ITS) return infinity;
  if (!keeps_bounds(snes) || Implicit::has_own_tolerance(snes)) return of_linearised_steps;
  double rtol = 0;
  check(SNESGetTolerances(snes, nullptr, &rtol, nullptr, nullptr, nullptr));
  return of_rounding + error_per_tolerance * rtol * static_cast<double>(state_.steps);
}

double Transient::next_landing() const {
  const auto next = std::upper_bound(landings.begin(), landings.end(), state_.time);
  return std::min({next == landings.end() ? infinity : *next, pause_at_, get(TSGetMaxTime, ts_)});
}

void Transient::before_step() {
  std::optional<double> suggested;
  if (has_type(ts_, ts_type::dirk) && describe(ts_).adaptive) {
    // After a restart the state is as smooth as the steps before it have left it.
    const bool rough = state_.next_implicit_step == 0 || last_step_ > 0;
    implicit_->dirk().first_step = rough ? control_->shortest_useful_step(next_landing() - state_.time) : 0;
    suggested = get(TSGetTimeStep, ts_);
  } else if (state_.steps > 0 && describe(ts_).adaptive) {
    suggested = get(TSGetTimeStep, ts_);
  }
  const double longest =
      op_->terms().has_local_terms() && describe(ts_).implicit
          ? growth_limited_step(*op_, guarantee_.at(state_.time), u_, previous_, last_step_)
          : infinity;
  if (has_type(ts_, ts_type::dirk)) {
    // The adaptor does not foresee that growth speeds up, and would have every other step rejected.
    const double before = std::exchange(implicit_->dirk().growth_rate, 1 / longest);
    constexpr double noticeable_growth = 1e-2;  // in one step
    constexpr double least_factor = 0.2;        // a faster change is a jump in the data, which is no trend
    if (suggested && before * last_step_ > noticeable_growth)
      *suggested *= std::clamp(before * longest, least_factor, 1.0);
  }
  check(TSSetTimeStep(ts_, control_->next_step(state_.time, u_, next_landing(), suggested, longest)));
  if (control_->starts_at_break()) {
    check(TSRestartStep(ts_));
    last_break_ = state_.time;
  }
  check(VecCopy(u_, previous_));
  account_.begin_step(ts_);
  stepping_ = true;
}

void Transient::undo_step() {
  stepping_ = false;
  check(VecCopy(previous_, u_));
  check(TSSetTime(ts_, state_.time));
  check(TSSetStepNumber(ts_, static_cast<PetscInt>(state_.steps)));
  check(TSRestartStep(ts_));
}

/// Whether u has left its data far behind, in steps so short that the digits of t can hardly hold them.
bool Transient::blows_up(double step) const {
  constexpr double shortest = 1e-11;
  if (!op_->terms().has_local_terms() || step > shortest * state_.time) return false;
  const Range now = op_->space().range_of(u_);
  const Range set = guarantee_.invariant_set().bounds;
  const Range data = guarantee_.data();
  return (set.high == infinity && now.high > data.high + std::abs(data.high) &&
          now.high == state_.ever.high) ||
         (set.low == -infinity && now.low < data.low - std::abs(data.low) && now.low == state_.ever.low);
}

/// Judges the course of the run after an accepted step, which had the length `tried` at first.
std::optional<TransientEnd> Transient::hopeless(double taken, double tried) {
  constexpr double sliver = 5e-3;
  constexpr int most_cut_steps = 3;
  // A step is short if it is below this fraction of the time since the data last jumped. One that has been
  // cut counts as short sooner.
  const double short_step = taken < tried / 2 ? 1e-4 : 1e-7;
  constexpr int most_short_steps = 1000;
  const Integrator integrator = describe(ts_);
  cut_steps_ = taken < sliver * tried && !integrator.adaptive ? cut_steps_ + 1 : 0;
  const bool is_short =
      integrator.implicit && !settings_.step && taken < short_step * (state_.time - last_break_);
  short_steps_ = is_short ? short_steps_ + 1 : std::max(short_steps_ - 1, 0);
  if (blows_up(taken) && state_.time < get(TSGetMaxTime, ts_)) return TransientEnd::blow_up;
  if (cut_steps_ > most_cut_steps) return TransientEnd::failed;
  if (short_steps_ > most_short_steps) return TransientEnd::crawling;
  return std::nullopt;
}

void Transient::after_attempt() {
  using Verdict = StepControl::Verdict;
  if (get(TSGetConvergedReason, ts_) < 0) return;
  const double reached = get(TSGetTime, ts_);
  const double start = state_.time;
  const double taken = reached - start;
  // PETSc shortens a step whose solve fails, or whose error is too large.
  const double end = control_->end_of_step();
  const double time = end - reached <= 1e-8 * taken + 1e-15 * end ? end : reached;
  const bool landed = time == next_landing();
  const auto stop = [&](TransientEnd why) {
    end_ = why;
    check(TSSetConvergedReason(ts_, TS_CONVERGED_USER));
  };
  const StepControl::Judgement judgement = control_->judge(time, u_, stop_wanted && stop_wanted());
  state_.next_step = control_->planned();
  state_.next_stride = control_->stride();
  if (judgement.verdict != Verdict::accepted) {
    undo_step();
    if (judgement.verdict == Verdict::not_finite) return stop(TransientEnd::not_finite);
    ++state_.rejected_steps;
    if (judgement.verdict == Verdict::hopeless) return stop(TransientEnd::failed);
    return check(TSSetConvergedReason(ts_, TS_CONVERGED_ITERATING));  // the step may have been the last
  }
  accept(time, judgement.states);
  const bool go_on =
      !after_step || after_step(taken, landed && std::binary_search(landings.begin(), landings.end(), time));
  if (const std::optional<TransientEnd> why = hopeless(taken, end - start)) return stop(*why);
  // PETSc's own sum of the steps may have fallen short of the end by a rounding error.
  if (time >= get(TSGetMaxTime, ts_)) return check(TSSetConvergedReason(ts_, TS_CONVERGED_TIME));
  if (judgement.stop_wanted || !go_on) return stop(TransientEnd::stopped);
  if (one_step_ || time >= pause_at_) stop(TransientEnd::paused);
}

/// Books the step that has led to this time.
void Transient::accept(double time, Range states) {
  stepping_ = false;
  last_step_ = get(TSGetTime, ts_) - state_.time;
  if (implicit_) account_.correct_last_supply(implicit_->unsolved_wall_supply());
  // Gains and losses count in full: where they cancel, they leave the rounding errors of both.
  exchanged_ +=
      std::abs(account_.end_step(ts_, state_.time, previous_)) +
      last_step_ * (last_stage_.turnover + (last_stage_.outflow.entering + last_stage_.outflow.leaving) / 2);
  check(TSSetTime(ts_, state_.time = time));
  if (wholly_implicit_ && describe(ts_).ends_on_stage) outflow_ = last_stage_.outflow;
  ++state_.steps;
  state_.ever = hull(state_.ever, states);
  state_.data = guarantee_.ranges();
  if (has_type(ts_, ts_type::dirk) && describe(ts_).adaptive)
    state_.next_implicit_step = get(TSGetTimeStep, ts_);
}

/// Returns false if the state is not finite.
bool Transient::begin_run() {
  use(*op_);
  run_for_ = {method_name(ts_), get(TSGetMaxTime, ts_)};
  last_break_ = state_.time;
  last_step_ = 0;
  outflow_.reset();
  add_past_to_guarantee();
  Integrator integrator = describe(ts_);
  if (integrator.implicit) implicit_->begin();
  if (op_->scheme().rate == Scheme::Rate::integrator || has_type(ts_, ts_type::dirk)) pose_implicitly();
  if (has_type(ts_, TSBEULER)) integrator.keeps_bounds = keeps_bounds(get(TSGetSNES, ts_));
  const bool local = takes_local_steps();
  if (local && state_.next_stride > 1)
    integrator.stride = std::min(state_.next_stride, std::exp2(settings_.most_levels - 1));
  control_.emplace(*op_, guarantee_, settings_, integrator, get(TSGetMaxTime, ts_));
  if (local) control_->choose_stride = [this](double quiet_gain) { return choose_stride(quiet_gain); };
  if (has_type(ts_, ts_type::multirate))
    multirate_.emplace(ts_, *op_, guarantee_, *control_, account_, local ? &*levels_ : nullptr,
                       settings_.cfl);
  if (!control_->begin(state_.time, u_, state_.next_step)) return false;
  state_.data = guarantee_.ranges();
  state_.next_step = control_->planned();
  state_.next_stride = control_->stride();
  check(TSRestartStep(ts_));
  if (!integrator.implicit) return true;
  const double time_to_result = integrator.adaptive ? next_landing() - state_.time : 0;
  const double first = std::max(control_->planned(), control_->shortest_useful_step(time_to_result));
  const bool resumes = state_.next_implicit_step > 0 && has_type(ts_, ts_type::dirk);
  check(TSSetTimeStep(ts_, settings_.step.value_or(resumes ? state_.next_implicit_step : first)));
  return true;
}

void Transient::end_run() {
  multirate_.reset();
  control_.reset();
}

/// TSSolve would have the method start afresh, so a run that pauses takes its steps one by one.
void Transient::run(bool whole) {
  const PetscInt rejections = whole ? 0 : get(TSGetStepRejections, ts_);
  const PetscInt iterations = whole ? 0 : get(TSGetSNESIterations, ts_);
  check(TSSetConvergedReason(ts_, TS_CONVERGED_ITERATING));
  if (whole) check(TSSolve(ts_, u_));
  while (get(TSGetConvergedReason, ts_) == TS_CONVERGED_ITERATING && state_.steps < get(TSGetMaxSteps, ts_)) {
    check(TSMonitor(ts_, static_cast<PetscInt>(state_.steps), state_.time, u_));
    check(TSPreStep(ts_));
    check(TSStep(ts_));
    check(TSPostStep(ts_));
  }
  state_.rejected_steps += get(TSGetStepRejections, ts_) - rejections;
  iterations_ = get(TSGetSNESIterations, ts_) - iterations;
  if (get(TSGetConvergedReason, ts_) < 0) {
    undo_step();
    end_ = TransientEnd::failed;
  }
  if (whole || state_.time < get(TSGetMaxTime, ts_)) return;
  check(TSMonitor(ts_, static_cast<PetscInt>(state_.steps), state_.time, u_));
  check(TSViewFromOptions(ts_, nullptr, "-ts_view"));
}

TransientEnd Transient::advance(double until, bool one_step) {
  const double end_time = get(TSGetMaxTime, ts_);
  iterations_ = 0;
  if (state_.time >= end_time) return TransientEnd::finished;
  if (state_.time >= until) return TransientEnd::paused;
  pause_at_ = until;
  one_step_ = one_step;
  end_.reset();
  const bool fresh = !control_ || run_for_ != std::pair(method_name(ts_), end_time);
  try {
    if (fresh && !begin_run())
      end_ = TransientEnd::not_finite;
    else
      run(fresh && !one_step && until >= end_time);
  } catch (const InputError&) {
    if (stepping_) undo_step();
    end_run();
    throw;
  }
  if (!end_)
    end_ = state_.time >= end_time                   ? TransientEnd::finished
           : state_.steps >= get(TSGetMaxSteps, ts_) ? TransientEnd::step_limit
                                                     : TransientEnd::stopped;
  if (end_ != TransientEnd::paused) end_run();
  return *end_;
}

}  // namespace subcell
