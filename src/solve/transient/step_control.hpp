#pragma once

#include <optional>

#include "solve/guarantee.hpp"
#include "solve/transient/integrator.hpp"

namespace subcell {

/// Chooses the steps of one run so that the CFL condition holds, and checks after each that it did. Methods
/// that take the state are collective, and have one reduction.
class StepControl {
 public:
  enum class Verdict { accepted, rejected, hopeless, not_finite };

  /// What the ranks found after a step.
  struct Judgement {
    Verdict verdict;
    Range states;
    bool stop_wanted;
  };

  StepControl(Operator& op, Guarantee& guarantee, const TimeSettings& settings, Integrator integrator,
              double end_time);

  /// Starts from u at time t, with the step that an earlier run had planned, or 0. Returns false if u is not
  /// finite.
  bool begin(double t, Vec u, double planned);
  /// The step to try, of which a whole number should fill `left`. `suggested` is that of PETSc's own
  /// controller.
  double next_step(double left, std::optional<double> suggested);
  /// du/dt in a stage of that step.
  Byproducts stage(double t, Vec u, Vec rate);
  /// Judges the step, which has led to u at time t, and plans the next.
  Judgement judge(double t, Vec u, bool stop_wanted);

  double planned() const { return planned_; }

 private:
  struct Findings;

  Findings inspect(double t, Vec u, bool stop_wanted = false);
  double local_preferred_step(const CflCondition& cfl) const;
  Range states_ahead(const Findings& found) const;
  void bound_speeds(double t, Vec u, Range states);
  void accept(double t, Vec u, const Findings& found);
  double choose_step() const;
  void warn_if_too_long();

  Operator& op_;
  Guarantee& guarantee_;
  TimeSettings settings_;
  Integrator integrator_;
  double end_time_;

  double step_ = 0;
  double planned_ = 0;
  double safe_step_ = 0;       ///< forward Euler steps up to this keep the bounds
  double preferred_step_ = 0;  ///< the forward Euler step that leaves the limiter enough stretch
  int rejections_in_a_row_ = 0;

  /// What this rank has met in the stages of the step.
  double tightest_ = infinity;
  Range inflow_ = empty_range;
  Byproducts last_stage_;
};

}  // namespace subcell
