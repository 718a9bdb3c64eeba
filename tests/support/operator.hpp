#pragma once

#include "model/scheme_options.hpp"
#include "scheme/element_terms.hpp"
#include "scheme/operator.hpp"
#include "solve/balance.hpp"
#include "solve/guarantee.hpp"

namespace subcell::testing {

/// The operator that the options describe, with its guarantee.
struct Residual {
  Residual(const Space& space, const Problem& problem, Range initial)
      : flow(space, problem),
        situation(situation_of(space, problem, flow, initial)),
        options(space.comm(), ""),
        terms(space, problem, flow, options.choice.resolve(situation)),
        guarantee(terms, initial, options.range ? options.range : problem.range),
        owner(make_operator(terms)),
        op(*owner),
        at(guarantee.at(0)) {}

  void evaluate(Vec u, Vec r) { op.evaluate(at, u, r, Operator::Form::residual); }
  void differentiate(Vec u, Vec direction, Vec product) {
    op.differentiate(at, u, direction, product, Operator::Form::residual);
  }
  /// Returns the supply of mass.
  double evaluate_rate(Vec u, Vec rate) {
    return Balance(op.space(), op.evaluate(at, u, rate, Operator::Form::rate)).supply;
  }
  /// Evaluates for the longest Euler step from here on, and returns it.
  double take_longest_step() {
    return at.euler_step = reduce(op.space().comm(), op.cfl(at).safe_step(), MPI_MIN);
  }

  Flow flow;
  Situation situation;
  SchemeOptions options;
  ElementTerms terms;
  Guarantee guarantee;
  std::unique_ptr<Operator> owner;
  Operator& op;
  Parameters at;
};

}  // namespace subcell::testing
