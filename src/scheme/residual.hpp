#pragma once

#include <petscksp.h>

#include <memory>
#include <vector>

#include "scheme/evaluation.hpp"
#include "scheme/smoothness.hpp"
#include "scheme/stiffness.hpp"

namespace subcell {

/// Which bounds the equation keeps, and so every scheme that preserves bounds.
enum class Guarantee {
  range,         ///< the data's range: there is no source, no growth and no divergence
  non_negative,  ///< non-negative data and sources give a non-negative solution
  none,
};

/// Rates of change of the integral of u, for the state last evaluated.
struct Balance {
  double supply = 0;                  ///< inflow less outflow, plus sources less reaction
  double throughput = 0;              ///< the larger of all that enters and all that leaves
  std::vector<double> group_outflow;  ///< net, through each of the mesh's groups
};

/// The limited residual r(u, t) = m du/dt. SNES, TS and SLEPc all call this one.
/// Vectors hold the own coefficients first, and may be longer. Methods are collective unless they say
/// otherwise.
class Residual {
 public:
  /// The space and the problem must outlive the residual. `initial` is the range of the initial data.
  Residual(const Space& space, const Problem& problem, Scheme scheme, Range initial, double start = 0);
  Residual(const Residual&) = delete;
  Residual& operator=(const Residual&) = delete;
  ~Residual();

  const Space& space() const { return space_; }
  const Problem& problem() const { return problem_; }
  const Scheme& scheme() const { return scheme_; }
  const Law& law() const { return law_; }
  const Coefficients& coefficients() const { return coefficients_; }
  const Boundary& boundary() const { return boundary_; }
  const Stiffness& stiffness() const { return stiffness_; }

  Guarantee guarantee() const { return guarantee_; }
  /// The set that the guarantee speaks of, or Scheme::range. Either end may be infinite.
  Range invariant_set() const { return law_.invariant; }
  /// The range of the initial and the inflow data; of the inflow data alone, for a steady problem that has
  /// some.
  Range data_range() const { return data_; }
  /// Whether u can enter through faces that have no inflow data.
  bool assumed_zero_inflow() const;

  /// r = m du/dt
  void evaluate(double t, Vec u, Vec r) { evaluate(t, u, r, nullptr); }
  /// The same for the scheme's low-order part.
  void evaluate_low_order(double t, Vec u, Vec r);
  /// du/dt
  void evaluate_rate(double t, Vec u, Vec rate) { evaluate(t, u, rate, inverse_mass_.data()); }
  /// The derivative of r at u in a direction: the product with a generalised Jacobian, by forward
  /// differentiation. The Laplacian indicator is held fixed.
  void differentiate(double t, Vec u, Vec direction, Vec product);
  /// The number of calls of the four methods above.
  long evaluations() const { return evaluations_; }
  /// Balance::supply of this rank alone. Not collective.
  double local_supply() const { return source_rate_ - reaction_rate_ + outflow_.entering - outflow_.leaving; }
  Balance balance() const;
  /// What the last `evaluate` gave the loops over each block, with its nodal records.
  const std::vector<Work<double>>& work() const { return values_.work(); }

  /// Takes in inflow data that the set-up's samples in time have missed. Not collective: all ranks must
  /// agree.
  void widen_data_range(Range range);
  /// Makes the wave speeds of a nonlinear flux, and with them the step limits, hold for these states.
  void cover_states(Range states);
  /// Moves the coefficients and the data to time t, which `evaluate` also does.
  void move_to(double t);

  /// The longest forward Euler step that leaves each node of this rank at least this stretch. Not collective.
  double local_step_limit(double stretch) const;
  /// The same for `required_stretch()`, at no cost.
  double local_safe_step() const { return step_limit_; }
  /// The step that leaves Scheme::least_stretch to the nodes round which the state last evaluated varies, or
  /// to all if there is none yet. Elsewhere only the bounds count. Not collective.
  double local_preferred_step() const;
  /// The least stretch that an explicit step must leave for the bounds to hold.
  double required_stretch() const { return scheme_.stretch_by_step || !scheme_.target ? 0 : scheme_.stretch; }
  /// Says that residuals go into forward Euler steps of this length, or with 0 that they do not. Not
  /// collective.
  void set_euler_step(double dt);
  /// The least `local_step_limit(required_stretch())` at the times visited since `set_euler_step`. Not
  /// collective.
  double tightest_step_limit() const { return tightest_; }

 private:
  void survey_data(Range initial, double start);
  void settle_invariant_set();
  void take_stiffness();
  void take_stretch();
  Setting setting(const Scheme& scheme) const;
  void evaluate(double t, Vec u, Vec out, const double* scale);
  void finish(const double* sums, const double* u, const double* scale, double* out);
  void solve_for_rate(const double* u);

  const Space& space_;
  const Problem& problem_;
  Scheme scheme_;
  Scheme low_order_;
  Law law_;
  Coefficients coefficients_;
  Boundary boundary_;
  Stiffness stiffness_;
  Evaluation<double> values_;
  std::unique_ptr<Evaluation<Dual<double>>> slopes_;
  std::unique_ptr<SharedEdges> shared_edges_;
  std::unique_ptr<LaplacianIndicator> indicator_;

  Guarantee guarantee_ = Guarantee::none;
  Range data_;
  bool decays_ = false;
  Range covered_ = empty_range;
  std::vector<double> inverse_mass_;
  std::vector<double> stretch_;
  double euler_step_ = 0;
  double step_limit_ = infinity;
  double tightest_ = infinity;

  /// For the consistent time derivative: the Galerkin scheme whose rate it is, and the solve for it.
  Scheme galerkin_;
  Handle<KSP> mass_solver_;
  Handle<Vec> galerkin_residual_;
  Handle<Vec> rate_;

  long evaluations_ = 0;
  Outflow outflow_;
  double source_rate_ = 0;
  double reaction_rate_ = 0;
};

}  // namespace subcell
