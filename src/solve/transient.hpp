#pragma once

#include <petscts.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "scheme/residual.hpp"
#include "solve/integrator.hpp"

namespace subcell {

class Implicit;

/// How far a run has come. With the coefficients, it is all that a restart needs.
struct TransientState {
  double time = 0;
  long steps = 0;
  long rejected_steps = 0;
  Range ever = empty_range;  ///< of the coefficients, over all accepted steps
  Range data = empty_range;  ///< of the initial data, and of the inflow data so far
  /// The integral of u that the initial state, the boundary and the sources account for.
  double expected_mass = 0;
  double next_step = 0;  ///< the step that the control has planned, or 0
};

/// Why a run ended.
enum class TransientEnd {
  finished,
  stopped,     ///< on request
  step_limit,  ///< -ts_max_steps
  not_finite,
  failed,  ///< an implicit solve failed, or no step was short enough
};

/// Steps the residual in time through a TS.
///
/// The TS's vector has one entry more on each rank than the space: it integrates that rank's part of the
/// supply through the boundary and the sources, so the mass balance closes with whatever method the user
/// picks.
class Transient {
 public:
  /// Reads -ts_* and -cfl. The run ends at Problem::end_time, or at -ts_max_time. Collective.
  explicit Transient(Residual& residual);
  Transient(const Transient&) = delete;
  Transient& operator=(const Transient&) = delete;
  ~Transient();

  /// Its pre-step and post-step hooks are taken; monitors are free.
  TS ts() const { return ts_; }

  /// Times that steps must land on exactly.
  std::vector<double> landings;
  /// Asked on each rank after each step. The run stops if any says yes.
  std::function<bool()> stop_wanted;
  /// Called on all ranks after each accepted step, with its length and whether it landed on one of
  /// `landings`. The other fields of the state are current, but `expected_mass` is only in what `state()`
  /// returns.
  std::function<void(const TransientState& state, double dt, bool landed)> after_step;

  /// The state of a run that begins with u at t = 0. Collective.
  TransientState start(Vec u) const;
  /// Advances u. If the run does not finish, u is the last good state. Collective.
  TransientEnd solve(Vec u, const TransientState& from);
  /// In `after_step` or after `solve`: the state, with the ranks' mass accounts added up. Collective.
  TransientState state() const;
  /// In `after_step`: the coefficients, as the first entries of a longer vector.
  Vec solution() const { return solution_; }
  /// Whether the method and the steps taken so far promise the scheme's bounds.
  bool keeps_bounds() const { return keeps_bounds_; }

 private:
  struct Outcome;

  void configure();
  void right_hand_side(double t, Vec u, Vec rate);
  Outcome inspect();
  void plan(const Outcome& outcome);
  Range states_to_cover(const Outcome& outcome) const;
  void cover(Range states);
  double choose_step() const;
  void check_step();
  void before_step();
  void after_attempt();
  void take_back();
  double next_landing() const;

  Residual& residual_;
  const Space& space_;
  std::unique_ptr<Implicit> implicit_;
  Handle<TS> ts_;
  Handle<Vec> solution_;
  Handle<Vec> previous_;
  Integrator integrator_;
  std::optional<double> given_step_;
  double cfl_ = 1;

  TransientState state_;
  TransientEnd end_ = TransientEnd::finished;
  double end_time_ = 0;
  double supplied_before_ = 0;
  Range covered_ = empty_range;
  double safe_step_ = 0;    ///< forward Euler steps up to this keep the bounds
  double chosen_step_ = 0;  ///< the forward Euler step that the control prefers
  double step_ = 0;
  bool landing_ = false;
  int rejections_in_a_row_ = 0;
  bool keeps_bounds_ = true;
};

}  // namespace subcell
