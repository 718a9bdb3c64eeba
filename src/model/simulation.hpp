#pragma once

#include <deque>
#include <optional>
#include <string>

#include "adapt/schedule.hpp"
#include "model/component.hpp"
#include "solve/coupled/fractions.hpp"
#include "solve/spectrum.hpp"
#include "solve/steady/steady.hpp"
#include "solve/transient/transient.hpp"
#include "subcell/solver.hpp"

namespace subcell {

/// What a caller has given a Solver besides its problem. The simulations of all passes share it.
struct Controls {
  explicit Controls(const Options& own) : options(own) {}

  OwnOptions options;
  std::vector<std::function<void(const Event&)>> observers;
  std::function<bool()> stop_wanted;
  bool stop_called = false;
};

/// The parts of a Solver: one problem on a domain, with its species and its SNES or TS. Methods are
/// collective.
class Simulation {
 public:
  Simulation(const Domain& on, Problem given, std::shared_ptr<Controls> shared);
  static Simulation& of(const Solver& solver) { return *solver.simulation_; }
  /// The numbers of the species that a solver stands for: all, or one.
  static std::vector<int> numbers_in(const Solver& solver);
  /// The first of those.
  static Component& first_in(const Solver& solver) {
    return of(solver).components[numbers_in(solver).front()];
  }

  bool has_species() const { return !problem.species.empty(); }
  const std::string& prefix() const { return controls->options.prefix(); }
  double time() const { return transient ? transient->progress().time : 0; }

  /// Checks the types that a program may have given the TS and the SNES, and suits the schemes to them.
  void follow_types();
  /// What precedes each solve or step: that, and the first warnings.
  void begin_solve();
  /// These solve, and note in `last` how it ended.
  void solve_steady(const Effort& effort = {});
  void step_in_time(double until, bool one_step);
  /// Notes that species have been given states, from which a solve is to start at time t.
  void start_from_state(double t);
  /// The first value of the data that is not finite, in words; or nothing.
  std::string bad_data() const;
  /// The norm of a species' residual at the present state.
  double residual_norm(int k, Byproducts* found = nullptr);
  /// Its fluxes at the present state, without the residual.
  Byproducts fluxes(int k);
  /// Those of all species' operators so far.
  long evaluations() const { return evaluations_of(unknowns_); }

 private:
  void set_up_species();
  void require_steady_states();
  void create_solver();
  void follow_integrator();

 public:
  std::shared_ptr<Controls> controls;
  Domain domain;
  const Mesh& mesh;
  Problem problem;  ///< as it was given, with the domain's velocity and the options' end time
  std::optional<AdaptSettings> adapt;

 private:
  std::optional<StateFields> fields_;
  std::vector<Unknown*> unknowns_;  ///< of the components
  std::string checked_method_;      ///< the type of the TS when it was last checked
  bool begun_ = false;

 public:
  std::deque<Component> components;  ///< one for each species, or just one
  /// Unless there is just one, and its equation is its operator's alone.
  std::optional<Mixture> mixture;
  std::optional<Fractions> fractions;
  std::unique_ptr<SteadySolver> steady;
  std::optional<Transient> transient;
  std::optional<Spectrum> spectrum;

  bool warm = false;       ///< whether the state is no longer the initial one
  bool iterating = false;  ///< whether a steady solve is under way
  Result last;             ///< how the last solve or step ended, and its work
};

}  // namespace subcell
