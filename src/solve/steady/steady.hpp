#pragma once

#include <functional>
#include <map>
#include <memory>

#include "solve/focus.hpp"
#include "solve/steady/error_check.hpp"
#include "solve/steady/watch.hpp"

namespace subcell {

struct SteadyResult {
  SteadyEnd end = SteadyEnd::stalled;
  long iterations = 0;
  double relative_residual = 0;
  SteadyMethod method = SteadyMethod::automatic;  ///< the one that was used last
  double relative_error = 0;                      ///< as ErrorCheck last estimated it

  bool converged() const { return end == SteadyEnd::converged; }
};

/// Solves r(u) = 0 through SNES. A solve is a sequence of attempts, each of which goes on from the best state
/// so far until it converges or stalls; docs/steady.md describes them.
class Steady {
 public:
  /// Collective.
  Steady(Operator& op, Guarantee& guarantee, const SteadySettings& settings);
  Steady(const Steady&) = delete;
  Steady& operator=(const Steady&) = delete;
  ~Steady();

  /// That of the first attempt. Its convergence test is taken; monitors are free.
  SNES snes() const;

  /// In `after_iteration`: the best state so far.
  Vec best() const { return watch_.best(); }

  const SteadySettings& settings() const { return settings_; }

  /// Asked on each rank after each iteration. The solve stops if any says yes.
  std::function<bool()> stop_wanted;
  /// Called on all ranks after each iteration.
  std::function<void(long iteration, double relative_residual, SteadyMethod method)> after_iteration;

  /// u holds the initial state, to whose residual the tolerance refers. If `initial` is given it holds that
  /// state, and u is a warm start. On return u is the best state found. Collective.
  SteadyResult solve(Vec u, Vec initial = nullptr);
  /// After `solve`: the fluxes of a converged state, and the share of the throughput by which they may miss.
  Balance balance(Vec u) { return check_->balance(u); }
  double allowed_imbalance() const { return ErrorCheck::imbalance_per_tolerance * accuracy_; }

 private:
  struct Reference {
    double norm;   ///< of the residual at the initial state
    double start;  ///< the same where a cold solve starts
    double tolerance;
    double accuracy;  ///< the relative tolerance that has been asked for, also by an absolute one
  };
  struct Attempt;
  struct Solver;

  Solver& solver(SteadyMethod method);
  std::vector<Attempt> attempts() const;
  enum class Matrices { none, products, assembled };
  Handle<SNES> create_snes(Matrices matrices);
  double norm_at(Vec u);
  double rounding_at(Vec u);
  Reference measure_start(Vec u, Vec initial);
  bool speeds_may_grow() const;
  Range reach_of_source();
  void bound_speeds(Vec u, bool afresh = false);
  void start_from_low_order(Vec u);
  SteadyEnd run(const Attempt& attempt, Vec u);
  SteadyEnd run_attempts(Vec u);

  Operator& op_;
  Guarantee& guarantee_;
  SteadySettings settings_;
  Handle<Vec> work_;
  Watch watch_;
  std::unique_ptr<Linearisation> linearisation_;
  std::optional<Focus> focus_;
  std::optional<ErrorCheck> check_;
  double accuracy_ = 0;
  std::map<SteadyMethod, std::unique_ptr<Solver>> solvers_;
  SteadyMethod current_ = SteadyMethod::automatic;
};

}  // namespace subcell
