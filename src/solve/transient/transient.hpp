#pragma once

#include <petscts.h>

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "solve/mass_account.hpp"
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
  DataRanges data;           ///< so far
  /// The integral of u that the initial state, the boundary and the sources account for.
  double expected_mass = 0;
  double next_step = 0;           ///< the step that the control has planned, or 0
  double next_stride = 1;         ///< that step's, if it is a local one
  double next_implicit_step = 0;  ///< the step that an adaptor has proposed, or 0
  double mass_exchanged = 0;  ///< what has entered, left, been made or been used up, all counted as positive
};

/// Why a run ended.
enum class TransientEnd {
  finished,
  stopped,     ///< on request
  step_limit,  ///< -ts_max_steps
  not_finite,
  failed,  ///< an implicit solve failed, or no step was short enough
  blow_up,
  crawling,  ///< implicit steps stay so short that the run would not end
};

/// Steps the residual in time through a TS. What depends on its type is decided when a run begins.
class Transient {
 public:
  /// The TS reads its options. Collective.
  Transient(Operator& op, Guarantee& guarantee, const TimeSettings& settings, double end_time);
  Transient(const Transient&) = delete;
  Transient& operator=(const Transient&) = delete;
  ~Transient();

  /// Its pre-step and post-step hooks are taken; monitors are free.
  TS ts() const { return ts_; }
  const TimeSettings& settings() const { return settings_; }

  /// Whether cells are to take steps of their own, as the TS now is; and a way to forbid that.
  bool takes_local_steps() { return Multirate::suits(ts_, op_) && plan_local_steps(); }
  void forgo_local_steps() { settings_.most_levels = 1; }

  /// Times that steps must land on exactly, in order.
  std::vector<double> landings;
  /// Asked on each rank after each step. The run stops if any says yes.
  std::function<bool()> stop_wanted;
  /// Called on all ranks after each accepted step, with its length and whether it landed on one of
  /// `landings`. The other fields of the state are current, but the masses are only in what `state()`
  /// returns.
  std::function<void(const TransientState& state, double dt, bool landed)> after_step;

  /// The state of a run that begins with u at t = 0. Collective.
  TransientState start(Vec u) const;
  /// Advances u. If the run does not finish, or throws an InputError, u is the last good state. Collective.
  TransientEnd solve(Vec u, const TransientState& from);
  /// In `after_step` or after `solve`: the state, with the ranks' mass accounts added up. Collective.
  TransientState state() const;
  /// After `solve`: the relative defect of the mass that the method may leave.
  double allowed_mass_defect() const;
  /// In `after_step`: the coefficients, as the first entries of a longer vector.
  Vec solution() const { return account_.vector(); }
  /// That of the last step's last stage, where the state alone does not give it: the flux through a wall
  /// depends on du/dt.
  const std::optional<Outflow>& outflow() const { return outflow_; }

 private:
  bool plan_local_steps();
  double choose_stride(double quiet_gain);
  void prepare_implicit_steps();
  void pose_implicitly();
  void take_rate(const Parameters& at, Vec u, Vec rate);
  void run();
  void before_step();
  void after_attempt();
  void take_back();
  bool blows_up(double step) const;
  std::optional<TransientEnd> hopeless(double taken, double tried);
  double next_landing() const;

  Operator& op_;
  Guarantee& guarantee_;
  TimeSettings settings_;
  MassAccount account_;
  std::optional<Levels> levels_;  ///< with local steps
  std::optional<Strides> strides_;
  std::optional<StepControl> control_;  ///< during a run
  std::unique_ptr<Implicit> implicit_;
  Handle<TS> ts_;
  Handle<Vec> previous_;

  bool wholly_implicit_ = false;  ///< whether the TS has the equation as its IFunction
  Byproducts last_stage_;
  std::optional<Outflow> outflow_;
  TransientState state_;
  int cut_steps_ = 0;      ///< in a row, whose solves converged only on a sliver of them
  int short_steps_ = 0;    ///< those that are as nothing beside the run so far, less the others since
  bool stepping_ = false;  ///< whether `previous_` is the last good state
  double last_break_ = 0;
  double last_step_ = 0;  ///< the length of the last accepted one, or 0
  double exchanged_ = 0;  ///< this rank's part of `mass_exchanged`, in this run
  TransientEnd end_ = TransientEnd::finished;
};

}  // namespace subcell
