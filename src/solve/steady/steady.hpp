#pragma once

#include <functional>
#include <optional>

#include "solve/nonlinear/methods.hpp"
#include "solve/steady/attempts.hpp"
#include "solve/steady/error_check.hpp"
#include "solve/steady/pseudo.hpp"

namespace subcell {

struct SteadyResult {
  SteadyEnd end = SteadyEnd::stalled;
  long iterations = 0;
  double relative_residual = 0;
  double relative_error = 0;  ///< as ErrorCheck last estimated it
  /// The methods that ran, in the order of their first use.
  std::vector<std::string> methods;
  std::vector<std::string> unsolved{};  ///< the first species that have not converged

  bool converged() const { return end == SteadyEnd::converged; }
};

/// What one solve has in the place of the settings.
struct Effort {
  std::optional<double> rtol{};
  long most_iterations = no_limit;
};

/// What solves for the steady state of one unknown, or of several. Methods that are not const are collective.
class SteadySolver {
 public:
  explicit SteadySolver(SteadySettings settings) : settings_(std::move(settings)) {}
  SteadySolver(const SteadySolver&) = delete;
  SteadySolver& operator=(const SteadySolver&) = delete;
  virtual ~SteadySolver() = default;

  /// Its convergence test is taken; monitors are free.
  virtual SNES snes() const = 0;
  const SteadySettings& settings() const { return settings_; }

  /// Asked on each rank after each iteration. The solve stops if any says yes.
  std::function<bool()> stop_wanted;
  /// Called on all ranks after each iteration. The solve stops if it returns false, which it must on all or
  /// none.
  std::function<bool(long iteration, double relative_residual, const std::string& method)> after_iteration;
  /// In `after_iteration`: the best state so far of unknown k.
  virtual Vec best(int k) const = 0;

  /// Starts from the initial states, or if `warm` from the present ones, and leaves the best that it finds.
  virtual SteadyResult solve(bool warm, const Effort& effort) = 0;
  /// Goes on from a solve that has converged, for as long as is reasonable. It need not get any further.
  SteadyResult polish(SteadyResult converged);
  /// After `solve`: the fluxes of a converged state, and the fraction of the throughput by which they may
  /// miss.
  virtual Balance balance(int k) = 0;
  double allowed_imbalance() const { return ErrorCheck::imbalance_per_tolerance * accuracy_; }

 protected:
  SteadySettings settings_;
  double accuracy_ = 0;  ///< the relative tolerance of the last solve
};

/// Solves F(u) = -r(u) = 0 through one SNES. A solve is a sequence of attempts, each of which goes on from
/// the state so far until it converges or stalls. Subcell's own SNES types make them all within one
/// SNESSolve.
class Steady final : public SteadySolver {
 public:
  /// The SNES reads its options. The tolerance refers to the residual of `initial`, which it copies.
  Steady(Operator& op, Guarantee& guarantee, Vec u, const SteadySettings& settings, Vec initial);

  /// With `pseudo` it is that of the TS.
  SNES snes() const override { return settings_.method == SteadyMethod::pseudo ? pseudo_->snes() : snes_; }
  Vec best(int /*k*/) const override { return monitor_.best(); }
  SteadyResult solve(bool warm, const Effort& effort) override;
  Balance balance(int /*k*/) override { return check_->balance(u_); }
  /// r(u), through the SNES.
  Byproducts residual(Vec u, Vec r) { return evaluate(u, r, Operator::Form::residual); }

 private:
  struct Reference {
    double norm;   ///< of the residual at the initial state
    double start;  ///< the same where a cold solve starts
    double tolerance;
    double accuracy;  ///< the relative tolerance that has been asked for, also by an absolute one
  };

  Handle<SNES> create_snes(SNESType type);
  SteadyMethod method() const;
  std::vector<Attempt> attempts() const;
  std::string description() const;
  Byproducts evaluate(Vec u, Vec out, Operator::Form form);
  double norm_at(Vec u);
  double rounding_at(Vec u);
  Reference measure_start(Vec u, Vec initial, double rtol);
  void start(Vec u, bool cold);
  void run_newton(Vec u);
  bool run_pseudo(Vec u);
  SteadyEnd run(const Attempt& attempt, Vec u);
  bool strengthen();
  void run_attempts(Vec u);

  Operator& op_;
  Guarantee& guarantee_;
  Vec u_;
  Handle<Vec> initial_;
  Handle<Vec> defect_;  ///< the function vector of the SNES
  ConvergenceMonitor monitor_;
  Linearisation linearisation_;
  ActiveSet active_set_;
  std::optional<ErrorCheck> check_;

  Handle<SNES> snes_;
  SnesMethod own_method_;
  Attachment attachment_;
  NonlinearMethods methods_;
  /// What the composite type falls back on, once it has had to.
  Handle<SNES> inner_snes_;
  std::optional<Newton> inner_newton_;
  std::optional<Pseudo> pseudo_;

  std::optional<Operator::Form> form_;  ///< while `evaluate` asks the SNES for another form than F
  Byproducts found_;                    ///< by the last evaluation
  SteadyResult result_;
  std::string running_;  ///< the method of the attempt
};

}  // namespace subcell
