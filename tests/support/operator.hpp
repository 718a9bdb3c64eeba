#pragma once

#include "app/scheme_options.hpp"
#include "solve/guarantee.hpp"
#include "solve/mass_account.hpp"

namespace subcell::testing {

/// The operator that the options describe, with its guarantee.
struct Residual {
  Residual(const Space& space, const Problem& problem, Range initial)
      : situation(situation_of(space, problem, initial)),
        options(space.comm(), situation),
        op(space, problem, options.choice.resolve(situation)),
        guarantee(op, problem, initial, options.range ? options.range : problem.range),
        at(guarantee.at(0)) {}

  void evaluate(Vec u, Vec r) { op.evaluate(at, u, r); }
  /// Returns the supply of mass.
  double evaluate_rate(Vec u, Vec rate) {
    return Balance(op.space(), op.evaluate(at, u, rate, Operator::Form::rate)).supply;
  }
  /// Evaluates for the longest Euler step from here on, and returns it.
  double take_longest_step() {
    return at.euler_step = reduce(op.space().comm(), op.cfl(at).safe_step(), MPI_MIN);
  }

  Situation situation;
  SchemeOptions options;
  Operator op;
  Guarantee guarantee;
  Parameters at;
};

}  // namespace subcell::testing
