#pragma once

#include <optional>
#include <string>

#include "app/data_watch.hpp"
#include "app/scheme_options.hpp"
#include "app/settings.hpp"
#include "io/checkpoint.hpp"
#include "solve/steady/steady.hpp"
#include "solve/transient/transient.hpp"
#include "subcell/solver.hpp"

namespace subcell {

/// One problem on one mesh, from its initial state to its result. The program and the library's Solver share
/// it. Methods that do more than return a member are collective.
class Simulation {
 public:
  /// Sets up the space, the initial state and the operator.
  Simulation(Mesh mesh, Problem problem, const Discretisation& choice);

  /// Makes the steady solver or the time stepper, which read their options.
  void create_solver();
  /// Replaces the state by a stored one. Throws an InputError if that belongs to another problem.
  void restore(const std::string& path, const Checkpoint& checkpoint);
  Result solve();
  /// Describes the current state, without solving.
  Result inspect();
  /// The range, the mass and the groups' figures of a state, also from within the stepper's hooks.
  Result observe(Vec u, double t);
  /// The bounds that hold for a result.
  Promise promise(const Result& result) const;
  /// The current state, also from within a solver's hooks.
  Checkpoint checkpoint();

  const Mesh& mesh() const { return mesh_; }
  const Problem& problem() const { return problem_; }
  const Space& space() const { return space_; }
  Operator& op() { return *op_; }
  Guarantee& guarantee() { return *guarantee_; }
  Steady* steady() { return steady_ ? &*steady_ : nullptr; }
  Transient* transient() { return transient_ ? &*transient_ : nullptr; }
  Vec solution() const { return u_; }
  double time() const { return state_ ? state_->time : 0; }
  /// Whether the last solve ended because its `stop_wanted` hook asked it to.
  bool stopped() const { return stopped_; }
  /// Whether the last solve ended as it should, but outside the bounds that it should have kept.
  bool at_fault() const { return at_fault_; }
  /// The degree, the size and the time, for a picture.
  std::string caption() const;

 private:
  void check_data();
  void solve_steady(Result& result);
  void solve_in_time(Result& result);
  Balance balance_of(Byproducts found) const;
  void describe_state(Vec u, const Balance& balance, Result& result) const;
  void measure(Result& result);
  void suit_states();
  void suit_integrator();
  double residual_norm(Byproducts* found = nullptr);
  double absolute_mass() const;
  void warn_of_unresolved_walls(Result& result) const;
  void warn_of_unresolved_front(const Result& result) const;
  double allowed_mass_defect(const Result& result) const;

  Mesh mesh_;
  Problem problem_;
  DataWatch watch_;
  Space space_;
  Handle<Vec> u_;
  Handle<Vec> initial_;  ///< the initial state of a steady solve, once u_ may have left it
  std::optional<SchemeOptions> scheme_options_;
  Situation situation_;
  Range convex_on_ = empty_range;
  std::optional<Operator> op_;
  std::optional<Guarantee> guarantee_;
  std::optional<Steady> steady_;
  std::optional<Transient> transient_;
  std::optional<TransientState> state_;
  double initial_absolute_mass_ = 0;
  double initial_residual_ = 0;  ///< in time
  bool warm_ = false;
  bool solved_ = false;
  bool solving_ = false;
  bool stopped_ = false;
  bool at_fault_ = false;
};

}  // namespace subcell
