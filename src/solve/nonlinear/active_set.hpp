#pragma once

#include "solve/linear/linearisation.hpp"

namespace subcell {

/// Confines the iterations of a steady solve, for a while, to the unknowns that have not converged. The rest
/// of the state and of the residual stay as they are, and so does the whole smoothness indicator. Methods are
/// collective.
class ActiveSet {
 public:
  ActiveSet(Operator& op, Linearisation& linearisation)
      : op_(op), linearisation_(linearisation), part_(op.space()) {}

  /// The solve's tolerance. Only a whole residual may be seen to be below it.
  double tolerance = 0;

  /// The active unknowns, or null for all.
  const Selection* part() const { return narrowed_ ? &part_ : nullptr; }
  /// Chooses them from a whole residual, and the correction that the preconditioner makes of it. It does
  /// nothing once a frozen indicator has proved to mislead.
  void narrow(Vec residual, Vec correction);
  /// Makes all unknowns active.
  void widen();
  /// The same, and forgets the last estimate, since another method may change everything.
  void reset();
  /// The same, and never narrows again.
  void end();
  /// The norm of a residual that has changed on the active unknowns alone.
  double norm_after(Vec residual) const;
  /// Notes that norm after an iteration, and returns whether the active unknowns have nothing more to gain.
  bool spent(double norm);

 private:
  Operator& op_;
  Linearisation& linearisation_;
  Selection part_;
  bool narrowed_ = false;
  int misled_ = 0;  ///< how often the frozen indicator has misled
  double whole_norm_ = infinity;
  double estimate_ = infinity;
  double rest_ = 0;  ///< the norm of the residual outside the part
};

}  // namespace subcell
