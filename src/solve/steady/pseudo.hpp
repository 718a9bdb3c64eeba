#pragma once

#include <petscts.h>

#include <optional>

#include "solve/newton.hpp"
#include "solve/steady/watch.hpp"

namespace subcell {

/// Pseudo-transient continuation by TSPSEUDO: one damped Newton step on backward Euler for each step in
/// pseudo-time. Each node has its own time scale, so the step is a Courant number. It doubles after a full
/// Newton step and halves after a short one.
class Pseudo {
 public:
  /// Collective.
  Pseudo(Operator& op, const Guarantee& guarantee, Linearisation& linearisation,
         const SteadySettings& settings);

  SNES snes() const { return get(TSGetSNES, ts_); }
  /// Steps u until `watch` ends the attempt, or the TS does. Returns false in the second case.
  bool run(Vec u, Watch& watch);

 private:
  void function(Vec u, Vec rate, Vec f);
  double next_step();
  void after_step();

  Operator& op_;
  const Guarantee& guarantee_;
  Linearisation& linearisation_;
  Handle<TS> ts_;
  Handle<Vec> residual_;
  std::optional<Newton> newton_;
  Watch* watch_ = nullptr;
  double first_step_;
  double largest_step_;
  double step_ = 0;
  bool ended_ = false;
};

}  // namespace subcell
