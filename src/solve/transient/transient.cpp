// Transient: its making, its methods and its runs. transient_steps.cpp has what happens round each step.

#include "solve/transient/transient.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "solve/coupled/coupled_stages.hpp"
#include "solve/coupled/relaxation.hpp"
#include "solve/transient/implicit.hpp"
#include "solve/transient/stiffness.hpp"
#include "space/integrals.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

std::vector<Vec> amounts_of(const std::vector<Unknown*>& unknowns) {
  std::vector<Vec> amounts(unknowns.size());
  std::ranges::transform(unknowns, amounts.begin(), &Unknown::amount);
  return amounts;
}

}  // namespace

Transient::Transient(const std::vector<Unknown*>& unknowns, Mixture* mixture, const TimeSettings& settings,
                     double end_time)
    : unknowns_(unknowns),
      mixture_(mixture),
      settings_(settings),
      stack_(amounts_of(unknowns)),
      reached_(unknowns.size()) {
  for (Unknown* unknown : unknowns) tracks_.emplace_back(*unknown);
  const Operator& op = tracks_.front().op();
  check(TSCreate(op.space().comm(), ts_.out()));
  check(TSSetOptionsPrefix(ts_, petsc_prefix(settings.nonlinear.prefix)));
  attachment_.emplace(ts_, this);
  const auto function = [](TS, PetscReal t, Vec state, Vec rate, void* self) {
    return callback([&] { static_cast<Transient*>(self)->right_hand_side(t, state, rate); });
  };
  check(TSSetRHSFunction(ts_, nullptr, function, this));
  check(TSSetPreStep(ts_, [](TS ts) { return callback([&] { attached<Transient>(ts).before_step(); }); }));
  check(TSSetPostStep(ts_, [](TS ts) { return callback([&] { attached<Transient>(ts).after_attempt(); }); }));
  check(TSSetSolution(ts_, stack_.whole()));
  check(TSSetMaxTime(ts_, end_time));
  check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
  // A step whose solve fails is tried again, shorter.
  check(TSSetMaxSNESFailures(ts_, -1));
  const bool stiff = relax_fast_species(end_time, needs_implicit_steps(end_time));
  const bool relaxes = mixture_ != nullptr && mixture_->bounds().expects_fast_species();
  const bool open = !op.scheme().as_printed && !settings.ssp_stages;
  const bool gains = open && (settings.long_steps || (!stiff && (relaxes || plan_local_steps())));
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

bool Transient::needs_implicit_steps(double end_time, double dearer) {
  if (mixture_ != nullptr && !mixture_->needs_implicit_steps().empty()) return true;
  // The species that move have the rates of the others' reactions too.
  bool moves = false;
  for (Track& track : tracks_) {
    if (track.unknown.immobile) continue;
    if (is_stiff(
            track.op(), track.guarantee(), settings_, end_time, [this] { return plan_local_steps(); },
            dearer))
      return true;
    moves = true;
  }
  return !moves;
}

/// Returns whether the steps must still be implicit. Implicit stages overshoot beside a front, which linear
/// kinetics forgive, and so those keep the implicit method with its control of the error.
bool Transient::relax_fast_species(double end_time, bool stiff) {
  constexpr double dearer = 8;  // implicit steps then are, by their number and their iterations
  constexpr double tolerated =
      3;  // reactions may shorten the steps of a run that starts without any fast ones
  if (mixture_ == nullptr || !mixture_->needs_implicit_steps().empty() ||
      std::ranges::none_of(unknowns_, &Unknown::reacts_nonlinearly))
    return stiff;
  double step = infinity;
  for (Track& track : tracks_)
    if (!track.unknown.immobile)
      step = std::min(step, track.op().cfl(track.guarantee().at(0)).flow_step_limit(0));
  step = reduce(unknowns_[0]->space().comm(), step, MPI_MIN);
  if (step >= end_time) return stiff;
  const double frequency = std::max(1 / step, fewest_steps * euler_steps / end_time);
  mixture_->bounds().mark_faster_than(stiff ? frequency : tolerated * frequency);
  return stiff && needs_implicit_steps(end_time, dearer);
}

void Transient::follow_operators() {
  end_run();
  const bool implicit = describe(ts_).implicit;
  if (implicit && mixture_ != nullptr) mixture_->bounds().mark_faster_than(infinity);
  if (mixture_ == nullptr) {
    if (implicit && !implicit_)
      implicit_ = std::make_unique<Implicit>(ts_, tracks_[0].op(), tracks_[0].guarantee(), settings_);
    return;
  }
  if (const std::string cause = mixture_->needs_implicit_steps(); !implicit && !cause.empty())
    throw InputError(fmt::format("-ts_type {}: {} needs the implicit steps of {}", get(TSGetType, ts_), cause,
                                 ts_type::dirk));
  if (implicit && !has_type(ts_, ts_type::dirk))
    throw InputError(fmt::format(
        "-ts_type {}: with species, or terms in u besides a source, implicit steps are those of {}",
        get(TSGetType, ts_), ts_type::dirk));
  if (implicit && !coupled_stages_)
    coupled_stages_ = std::make_unique<CoupledStages>(ts_, *mixture_, settings_.nonlinear);
}

bool Transient::takes_local_steps() {
  if (const auto& control = tracks_.front().control) return static_cast<bool>(control->choose_stride);
  return has_type(ts_, ts_type::multirate) && plan_local_steps();
}

/// Returns whether they pay. Data that change inside the domain are taken for all cells at once, and so for
/// one step.
bool Transient::plan_local_steps() {
  // A history must be legible, and converge as the mesh is refined.
  constexpr double legible_steps = 100;
  const Space& space = unknowns_.front()->space();
  const double fewest_long_steps =
      space.degree() == 0 ? fewest_steps : std::max(legible_steps, space.nodes_across());
  const auto allows = [](const Track& track) {
    const Operator& op = track.op();
    return op.takes_parts() && !op.terms().rates_vary() && !op.terms().local_terms_vary() &&
           op.scheme().stretch_by_step && op.scheme().limited();
  };
  strides_.reset();
  if (!settings_.step && settings_.most_levels > 1 && std::ranges::all_of(tracks_, allows) &&
      (mixture_ == nullptr || mixture_->takes_parts())) {
    for (Track& track : tracks_) track.levels.emplace(track.op(), unknowns_);
    Levels& levels = *tracks_.front().levels;
    levels.update_frequencies(time());
    const double longest = get(TSGetMaxTime, ts_) / fewest_long_steps / euler_steps;
    if (strides_.emplace(space, levels, longest, settings_.most_levels).pay()) return true;
  }
  strides_.reset();
  for (Track& track : tracks_) track.levels.reset();
  return false;
}

double Transient::choose_stride(Track& track, double quiet_gain) {
  const Range data = hull(track.guarantee().data(), track.state.ever);
  const double reached = get(TSGetTime, ts_);
  tracks_.front().levels->update_frequencies(reached);
  const double width = std::max(data.high - data.low, track.unknown.least_width());
  return strides_->choose({track.unknown.u, track.previous, reached - time(), width}, settings_.cfl,
                          quiet_gain);
}

void Transient::right_hand_side(double t, Vec stacked, Vec rates) {
  if (plain_) {
    plain_ = tracks_[0].op().evaluate(tracks_[0].guarantee().at(t), stacked, rates, Operator::Form::residual);
    return;
  }
  if (wholly_implicit_) return check(VecZeroEntries(rates));
  const Stack::View u(stack_, stacked, Stack::View::Use::read);
  const Stack::View rate(stack_, rates, Stack::View::Use::write);
  const auto parameters = [&](std::size_t k) {
    return multirate_ && !multirate_->local_stage().empty() ? multirate_->local_stage()[k]
                                                            : tracks_[k].guarantee().at(t);
  };
  if (mixture_ == nullptr) return evaluate_stage(parameters(0), t, u[0], rate[0]);
  std::deque<ReadView> views;
  std::vector<const double*> values;
  for (std::size_t k = 0; k < tracks_.size(); ++k) values.push_back(views.emplace_back(u[k]).data());
  const Parameters first = parameters(0);
  const std::ptrdiff_t fast = stepping_ ? mixture_->bounds().fast_species() : 0;
  if (fast > 0 && (!relaxation_ || relaxation_->size() != fast))
    relaxation_ = std::make_unique<Relaxation>(*mixture_);
  const auto is_relaxed = [&](int k) { return stepping_ && mixture_->bounds().is_fast(k); };
  for (int k = 0; k < mixture_->size(); ++k) {
    if (!is_relaxed(k)) continue;
    StepControl& control = *tracks_[k].control;
    tracks_[k].last_stage = control.stage(parameters(k), u[k], rate[k]);
    relaxation_->set_transport(k, control.euler_step(), values[k], ReadView(rate[k]).data());
  }
  if (fast > 0) relaxation_->relax(first.time, values);
  mixture_->evaluate_gains(first.time, values,
                           (first.part != nullptr ? *first.part : tracks_[0].op().whole()).nodes);
  for (int k = 0; k < mixture_->size(); ++k) {
    Track& track = tracks_[k];
    Parameters at = parameters(k);
    at.source = mixture_->gain(k);
    if (!stepping_) {
      track.op().evaluate(at, u[k], rate[k], Operator::Form::rate);
      continue;
    }
    if (is_relaxed(k)) {
      const WriteView total(rate[k]);
      const std::vector<double>& inverse_mass = track.op().last_cfl().inverse_mass();
      for (int i = 0; i < track.op().space().owned(); ++i) total[i] += inverse_mass[i] * at.source[i];
    } else {
      track.last_stage = track.control->stage(at, u[k], rate[k]);
    }
    mixture_->add_byproducts(k, at, values, track.last_stage);
    track.account.note(t, track.last_stage, rate[k]);
  }
  if (stepping_ && first.ending_fraction >= 1) mixture_->follow_fronts(first.time, values);
}

/// For a single unknown without nodal terms.
void Transient::evaluate_stage(const Parameters& at, double t, Vec u, Vec rate) {
  Track& track = tracks_.front();
  if (!stepping_) return static_cast<void>(track.op().evaluate(at, u, rate, Operator::Form::rate));
  track.last_stage = track.control->stage(at, u, rate);
  track.account.note(t, track.last_stage, rate);
}

Byproducts Transient::residual(Vec r) {
  plain_.emplace();
  const PetscErrorCode code = TSComputeRHSFunction(ts_, time(), stack_.whole(), r);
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

std::vector<TransientState> Transient::start() const {
  std::vector<TransientState> all;
  for (const Track& track : tracks_) {
    const Space& space = track.op().space();
    all.push_back({.ever = space.range_of(track.unknown.u),
                   .data = track.guarantee().ranges(),
                   .expected_mass = mass(space, track.unknown.amount)});
  }
  return all;
}

void Transient::restart(const std::vector<TransientState>& from) {
  end_run();
  for (std::size_t k = 0; k < from.size(); ++k) {
    Track& track = tracks_[k];
    track.state = from[k];
    track.exchanged = 0;
    track.outflow.reset();
    track.account.open(from[k].expected_mass);
  }
  stack_.gather();
  check(TSSetTime(ts_, time()));
  check(TSSetStepNumber(ts_, static_cast<PetscInt>(progress().steps)));
  add_past_to_guarantees();
}

void Transient::add_past_to_guarantees() {
  for (Track& track : tracks_) track.guarantee().add_data(track.state.data);
  // The states of one species may come from the data of another.
  if (mixture_ != nullptr) mixture_->bounds().follow(time());
  for (Track& track : tracks_)
    track.guarantee().add_start(hull(track.state.ever, track.op().space().range_of(track.unknown.u)));
  if (mixture_ != nullptr) mixture_->bounds().follow(time());
}

TransientState Transient::state(int k) const {
  const Track& track = tracks_[k];
  TransientState state = track.state;
  state.expected_mass = track.account.expected();
  state.mass_exchanged += reduce(track.op().space().comm(), track.exchanged, MPI_SUM);
  return state;
}

std::vector<TransientState> Transient::states() const {
  std::vector<TransientState> all(tracks_.size());
  for (int k = 0; k < std::ssize(all); ++k) all[k] = state(k);
  return all;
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
  return of_rounding + error_per_tolerance * rtol * static_cast<double>(progress().steps);
}

void Transient::begin_implicit_run() {
  const bool own = has_type(ts_, ts_type::dirk);
  if (own && !dirk_)
    dirk_ = std::make_unique<BoundedDirk>(
        ts_, tracks_, stack_, implicit_ ? static_cast<DirkStages&>(*implicit_) : *coupled_stages_, settings_);
  if (coupled_stages_) return coupled_stages_->begin(*dirk_);
  implicit_->begin(own ? dirk_.get() : nullptr);
  if (own || tracks_[0].op().scheme().rate == Scheme::Rate::integrator) pose_implicitly();
}

/// Returns false if the state is not finite.
bool Transient::begin_run() {
  follow_operators();
  run_for_ = {method_name(ts_), get(TSGetMaxTime, ts_)};
  last_break_ = time();
  last_step_ = 0;
  add_past_to_guarantees();
  Integrator integrator = describe(ts_);
  if (integrator.implicit) begin_implicit_run();
  if (has_type(ts_, TSBEULER)) integrator.keeps_bounds = keeps_bounds(get(TSGetSNES, ts_));
  const bool local = takes_local_steps();
  if (local && progress().next_stride > 1)
    integrator.stride = std::min(progress().next_stride, std::exp2(settings_.most_levels - 1));
  if (has_type(ts_, ts_type::multirate)) multirate_.emplace(ts_, tracks_, stack_, settings_.cfl);
  double first = infinity;
  for (Track& track : tracks_) {
    track.outflow.reset();
    StepControl& control =
        track.control.emplace(track.op(), track.guarantee(), settings_, integrator, get(TSGetMaxTime, ts_));
    if (local)
      control.choose_stride = [this, &track](double quiet_gain) { return choose_stride(track, quiet_gain); };
    if (!control.begin(time(), track.unknown.u, track.state.next_step)) return false;
    track.state.data = track.guarantee().ranges();
    if (!integrator.implicit) continue;
    const double time_to_result = integrator.adaptive ? next_landing() - time() : 0;
    first = std::min(first, std::max(control.planned(), control.shortest_useful_step(time_to_result)));
  }
  note_plans();
  check(TSRestartStep(ts_));
  if (!integrator.implicit) return true;
  const bool resumes = progress().next_implicit_step > 0 && has_type(ts_, ts_type::dirk);
  check(TSSetTimeStep(ts_, settings_.step.value_or(resumes ? progress().next_implicit_step : first)));
  return true;
}

void Transient::end_run() {
  multirate_.reset();
  for (Track& track : tracks_) track.control.reset();
}

/// TSSolve would have the method start afresh, so a run that pauses takes its steps one by one.
void Transient::run(bool whole) {
  const PetscInt rejections = whole ? 0 : get(TSGetStepRejections, ts_);
  const PetscInt iterations = whole ? 0 : get(TSGetSNESIterations, ts_);
  check(TSSetConvergedReason(ts_, TS_CONVERGED_ITERATING));
  if (whole) check(TSSolve(ts_, stack_.whole()));
  while (get(TSGetConvergedReason, ts_) == TS_CONVERGED_ITERATING &&
         progress().steps < get(TSGetMaxSteps, ts_)) {
    check(TSMonitor(ts_, static_cast<PetscInt>(progress().steps), time(), stack_.whole()));
    check(TSPreStep(ts_));
    check(TSStep(ts_));
    check(TSPostStep(ts_));
  }
  for (Track& track : tracks_) track.state.rejected_steps += get(TSGetStepRejections, ts_) - rejections;
  iterations_ = get(TSGetSNESIterations, ts_) - iterations;
  if (get(TSGetConvergedReason, ts_) < 0) {
    undo_step();
    end_ = TransientEnd::failed;
  }
  if (whole || time() < get(TSGetMaxTime, ts_)) return;
  check(TSMonitor(ts_, static_cast<PetscInt>(progress().steps), time(), stack_.whole()));
  check(TSViewFromOptions(ts_, nullptr, "-ts_view"));
}

TransientEnd Transient::advance(double until, bool one_step) {
  const double end_time = get(TSGetMaxTime, ts_);
  iterations_ = 0;
  if (time() >= end_time) return TransientEnd::finished;
  if (time() >= until) return TransientEnd::paused;
  pause_at_ = until;
  one_step_ = one_step;
  end_.reset();
  const bool fresh = !tracks_.front().control || run_for_ != std::pair(method_name(ts_), end_time);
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
    end_ = time() >= end_time                            ? TransientEnd::finished
           : progress().steps >= get(TSGetMaxSteps, ts_) ? TransientEnd::step_limit
                                                         : TransientEnd::stopped;
  if (end_ != TransientEnd::paused) end_run();
  return *end_;
}

}  // namespace subcell
