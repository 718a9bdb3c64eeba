#pragma once

#include <petscts.h>

#include <array>

#include "solve/linear/linearisation.hpp"
#include "solve/transient/mass_account.hpp"
#include "solve/transient/step_error.hpp"
#include "solve/transient/step_limiter.hpp"

namespace subcell {

/// The TS type `bounded_dirk`, for stiff problems: an L-stable, diagonally implicit Runge-Kutta method of
/// fourth order, whose steps keep the bounds and the mass however long they are.
///
/// Each stage is a backward Euler step from a predictor. No linear method beyond first order can keep the
/// predictors in bounds, so the stages limit only the flow's terms, and a StepLimiter ends the step.
class BoundedDirk {
 public:
  static constexpr double diagonal = 0.25;  ///< of the tableaux

  static void register_type();

  /// Serves `ts` whenever it has this type. Collective.
  BoundedDirk(TS ts, Operator& op, const Guarantee& guarantee, const Linearisation& linearisation,
              MassAccount& account, const TimeSettings& settings);

  /// Under the default tolerance, a first step, or one after a jump in the data, stands whatever its error if
  /// it is no longer than this.
  double first_step = 0;
  /// The fastest at which the sources make a small change of u grow.
  double growth_rate = 0;

  /// Gives the operator's parameters the bounds and the marks of the current stage.
  void amend(Parameters& at) const;
  /// Whether an iterate of the stage's solve is so near its root that the step does not feel the rest.
  bool near_enough(SNES snes) const;

 private:
  static constexpr int stages = 6;
  struct Tableau;
  struct Callbacks;

  void step();
  bool attempt(const Tableau& method);
  bool solve_stage(const Tableau& method, int k);
  void bound_stage();
  void form_function(Vec u, Vec f);
  void form_jacobian(SNES snes, Vec u, Mat a, Mat p);
  void stage_rate(Vec u, Vec rate) const;
  double radius_of_rest() const;
  void begin_rest();
  double tolerance_for(Vec u, double change) const;
  double error_of(Vec difference) const;

  TS ts_;
  Attachment attachment_;
  Operator& op_;
  const Guarantee& guarantee_;
  const Linearisation& linearisation_;
  MassAccount& account_;
  TimeSettings settings_;
  StepError measure_;
  StepLimiter limiter_;
  double total_mass_ = 0;

  Handle<Vec> state_, predictor_, work_;
  /// By how much the limiter has moved the nodes on walls, which miss their values by the error of the space.
  /// The next step starts without it: the walls would undo it at once, and it would act as a source beside
  /// them.
  Handle<Vec> from_walls_, next_from_walls_;
  double mass_from_walls_ = 0, next_mass_from_walls_ = 0;  ///< on this rank
  std::array<Handle<Vec>, stages> rates_;
  std::array<double, stages> supplies_{};  ///< each stage's rate of supply on this rank
  /// What the solves have left of each stage's balance of mass, as a rate: on this rank, for each part.
  std::array<std::vector<double>, stages> defects_;

  double time_ = 0;   ///< of the stage
  double shift_ = 0;  ///< one over its Euler step
  Range bounds_ = whole_line;
  Range last_set_ = empty_range;  ///< the invariant set of the step before
  SmoothnessMarks marks_;
  double flushing_ = 0;  ///< the step's StepLimiter::flushing_rate
  /// By how much the limiter has moved the other nodes, in the mean: after the last step, and after this
  /// attempt.
  double limited_ = 0, next_limited_ = 0;

  /// A state near which the last `rested_` steps have stayed, and the furthest that they have strayed from
  /// it.
  Handle<Vec> resting_;
  int rested_ = 0;
  double strayed_ = 0, next_strayed_ = 0;

  double tolerance_ = 0;  ///< on the error of a step
  double error_ = 0;      ///< the last estimate of it
  double factored_shift_ = 0;
  long iterations_since_ = 0;
};

}  // namespace subcell
