#pragma once

#include <petscts.h>

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "solve/transient/multirate.hpp"
#include "solve/transient/strides.hpp"

namespace subcell {

class Implicit;

/// How far a run has come. With the coefficients, it is all that a restart needs.
struct TransientState {
  double time = 0;
  long steps = 0;
  long rejected_steps = 0;
  Range ever = empty_range;  ///< of the coefficients, over all accepted steps
  DataRanges data;           ///< the ranges of the data so far
  /// The integral of u that the initial state, the boundary and the sources account for.
  double expected_mass = 0;
  double next_step = 0;           ///< the step that the control has planned, or 0
  double next_stride = 1;         ///< the stride of that step, if it is a local one
  double next_implicit_step = 0;  ///< the step that an adaptor has proposed, or 0
  double mass_exchanged = 0;  ///< what has entered, left, been made or been used up, all counted as positive
};

/// Why the steps ended.
enum class TransientEnd {
  finished,
  paused,      ///< where the caller has asked for, before the end time
  stopped,     ///< on request
  step_limit,  ///< -ts_max_steps
  not_finite,
  failed,  ///< an implicit solve failed, or no step was short enough
  blow_up,
  crawling,  ///< implicit steps stay so short that the run would not end
};

/// Steps a state in time through a TS. What depends on its type is decided when the steps begin. Methods are
/// collective.
class Transient {
 public:
  /// u is the solution of the TS, and holds the state at t = 0. The TS reads its options.
  Transient(Operator& op, Guarantee& guarantee, const TimeSettings& settings, Vec u, double end_time);
  Transient(const Transient&) = delete;
  Transient& operator=(const Transient&) = delete;
  ~Transient();

  /// Its pre-step and post-step hooks are taken; monitors are free.
  TS ts() const { return ts_; }
  const TimeSettings& settings() const { return settings_; }
  /// Gives it the operator that suits the type of the TS, before the first step and whenever that changes.
  /// The SNES of an implicit type then reads its options.
  void use(Operator& op);

  /// Whether cells are to take steps of their own; and a way to forbid that.
  bool takes_local_steps();
  void forgo_local_steps() { settings_.most_levels = 1; }

  /// Times that steps must land on exactly, in order.
  std::vector<double> landings;
  /// Asked on each rank after each step, before `after_step`. The run stops if any says yes.
  std::function<bool()> stop_wanted;
  /// Called on all ranks after each accepted step, with its length and whether it landed on one of
  /// `landings`. The run stops if it returns false, which it must on all ranks or none.
  std::function<bool(double dt, bool landed)> after_step;

  /// The state of a run that begins with the present u at t = 0.
  TransientState start() const;
  /// Goes on from this state, once u has been given its coefficients.
  void restart(const TransientState& from);
  /// Steps to the end time, but pauses at `until` or after `one_step`. A pause changes no later step. If the
  /// steps fail, or throw an InputError, u is the last good state.
  TransientEnd advance(double until = infinity, bool one_step = false);

  /// The state, with the ranks' mass accounts added up; and without the masses, which is not collective.
  TransientState state() const;
  const TransientState& progress() const { return state_; }
  /// The nonlinear iterations of the last `advance`.
  long iterations() const { return iterations_; }
  /// r(u) at the present time, through the TS.
  Byproducts residual(Vec r);
  /// The relative defect of the mass that the method may leave.
  double allowed_mass_defect() const;
  /// The outflow of the last step's last stage, where the state alone does not give it: the flux through a
  /// wall depends on du/dt.
  const std::optional<Outflow>& outflow() const { return outflow_; }

 private:
  bool plan_local_steps();
  double choose_stride(double quiet_gain);
  void pose_implicitly();
  void right_hand_side(double t, Vec u, Vec rate);
  void evaluate_stage(const Parameters& at, double t, Vec u, Vec rate);
  void add_past_to_guarantee();
  bool begin_run();
  void end_run();
  void run(bool whole);
  void before_step();
  void after_attempt();
  void accept(double time, Range states);
  void undo_step();
  bool blows_up(double step) const;
  std::optional<TransientEnd> hopeless(double taken, double tried);
  double next_landing() const;

  Operator* op_;
  Guarantee& guarantee_;
  TimeSettings settings_;
  Vec u_;
  Handle<Vec> previous_;
  Handle<TS> ts_;
  std::optional<Attachment> attachment_;
  MassAccount account_;
  std::optional<Levels> levels_;  ///< with local steps
  std::optional<Strides> strides_;
  std::unique_ptr<Implicit> implicit_;
  bool wholly_implicit_ = false;  ///< whether the TS has the equation as its IFunction

  /// During a run, which lasts through pauses for as long as the method and the end time stay.
  std::optional<StepControl> control_;
  std::optional<Multirate> multirate_;
  std::pair<std::string, double> run_for_;
  double pause_at_ = infinity;
  bool one_step_ = false;

  Byproducts last_stage_;
  std::optional<Byproducts> plain_;  ///< while `residual` asks the TS
  std::optional<Outflow> outflow_;
  TransientState state_;
  long iterations_ = 0;
  int cut_steps_ = 0;      ///< successive steps that failed solves have cut to a sliver
  int short_steps_ = 0;    ///< goes up with each very short step, and down with any other
  bool stepping_ = false;  ///< whether `previous_` is the last good state
  double last_break_ = 0;  ///< the time at which the data last jumped
  double last_step_ = 0;   ///< the length of the last accepted step, or 0
  double exchanged_ = 0;   ///< this rank's part of `mass_exchanged`, since the last restart
  std::optional<TransientEnd> end_;
};

}  // namespace subcell
