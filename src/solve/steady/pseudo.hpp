#pragma once

#include <petscts.h>

#include <optional>

#include "solve/nonlinear/newton.hpp"

namespace subcell {

/// Pseudo-transient continuation by TSPSEUDO: one damped Newton step on backward Euler for each step in
/// pseudo-time. Each node has its own time scale, so the step is a Courant number. It doubles after a full
/// Newton step and halves after a short one.
class Pseudo {
 public:
  /// `defect` gets -r at each evaluation. Collective.
  Pseudo(Operator& op, const Guarantee& guarantee, Linearisation& linearisation, Vec defect,
         const SteadySettings& settings);

  TS ts() const { return ts_; }
  SNES snes() const { return get(TSGetSNES, ts_); }
  Newton& newton() { return *newton_; }
  /// Steps u for as long as `go_on`, which is given the norm of the residual after each step, says so.
  /// Returns false if a limit of the TS has ended the steps instead.
  bool run(Vec u, std::function<bool(double norm)> go_on);

 private:
  void function(Vec u, Vec rate, Vec f);
  double next_step();
  void after_step();

  Operator& op_;
  const Guarantee& guarantee_;
  Linearisation& linearisation_;
  Vec defect_;
  Handle<TS> ts_;
  std::optional<Attachment> attachment_;
  std::optional<Newton> newton_;
  std::function<bool(double)> go_on_;
  double first_step_;
  double largest_step_;
  double step_ = 0;
  bool ended_ = false;
};

}  // namespace subcell
