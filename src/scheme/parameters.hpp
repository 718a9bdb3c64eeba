#pragma once

#include <petscvec.h>

#include "base/range.hpp"
#include "scheme/boundary/face_set.hpp"
#include "scheme/cell/marks.hpp"
#include "scheme/cell/records.hpp"
#include "space/selection.hpp"

namespace subcell {

/// All that the residual depends on besides the state and the scheme.
struct Parameters {
  double time = 0;
  Range invariant = whole_line;  ///< the invariant set, to which the local bounds are cut down
  /// The range of the data. It gives the smoothness indicator its scale, and the entropy its origin.
  Range data{0, 0};
  Range states = whole_line;  ///< the states for which the wave speeds are bounded
  double euler_step = 0;      ///< the forward Euler step that the residual goes into, or 0
  const SmoothnessMarks* marks =
      nullptr;              ///< the indicator of a state nearby, to use in place of the state's own
  Vec rate = nullptr;       ///< an implicit method's du/dt, for a target that uses it; null means 0
  double shift = 0;         ///< the derivative of `rate` with respect to u
  double inverse_step = 0;  ///< roughly one over the backward Euler steps of that method
  /// Whether the integrator enforces the invariant set after the step. Only the flow's terms are then
  /// limited, so that diffusion and reaction leave a stage's equations linear.
  bool bounded_later = false;
  /// The unknowns for which the residual is wanted, or null for all. The others keep the local bounds and
  /// rates of the last evaluation, and without `marks` its indicator too. So a whole evaluation comes first.
  const Selection* part = nullptr;
  /// With local steps: each own node's Euler step over `euler_step`. They must be a function of that step.
  const double* step_fractions = nullptr;
  /// With local steps: the nodes whose fractions are at most this end their stage with this evaluation.
  double ending_fraction = 1;
  /// The equation's own invariant set, which neither the user nor a stage has widened. Sinks stop at its
  /// ends.
  Range physical = invariant;
  /// A further source, as its integral against each own node's basis function; or null. The limiter allows
  /// for it, but the Byproducts do not count it. The problem must have a source of its own, which may be 0.
  const double* source = nullptr;
  /// For each local node, and padded: the share of the limited antidiffusive fluxes that it takes. Null means
  /// all of them.
  const double* antidiffusion = nullptr;
};

/// What an evaluation finds besides the residual, on this rank.
struct Byproducts {
  Outflow outflow;
  double source = 0;                      ///< the integral of s
  double reaction = 0;                    ///< the integral of sigma u
  double turnover = 0;                    ///< the integral of (|s| + |sigma u|) / 2, summed node by node
  const Record<double>* nodes = nullptr;  ///< with `stretch`, what `width` reads
  const double* stretch = nullptr;

  /// The rate at which the integral of u grows.
  double supply() const { return source - reaction + outflow.entering - outflow.leaving; }
  /// Adds a small change of the rates. Only the net rates are right afterwards.
  void add(const Byproducts& change) {
    for (std::size_t k = 0; k < outflow.by_membership.size(); ++k)
      outflow.by_membership[k] += change.outflow.by_membership[k];
    outflow.entering += change.outflow.entering - change.outflow.leaving;
    source += change.source;
    reaction += change.reaction;
  }
  /// u_i^max - u_i^min of an own node, or infinity if it is not known. It lasts until the next evaluation.
  double width(int i) const {
    return nodes != nullptr && stretch[i] > 0
               ? (nodes[i].at[state::up] - nodes[i].at[state::down]) / stretch[i]
               : infinity;
  }
};

}  // namespace subcell
