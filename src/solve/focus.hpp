#pragma once

#include "solve/linearisation.hpp"

namespace subcell {

/// Confines the iterations of a steady solve, for a while, to the unknowns that are far from converged. The
/// rest of the state and of the residual stay as they are, and so do all the marks. Methods are collective.
class Focus {
 public:
  Focus(Operator& op, Linearisation& linearisation)
      : op_(op), linearisation_(linearisation), part_(op.space()) {}

  /// Only a whole residual may be seen to be below this.
  double tolerance = 0;

  /// Null for all unknowns.
  const Selection* part() const { return narrowed_ ? &part_ : nullptr; }
  /// From a whole residual, and the correction that the preconditioner makes of it.
  void narrow(Vec residual, Vec correction);
  void widen();
  /// The same, for a solve that may change everything.
  void reset();
  /// Whether to widen it, at this norm of the residual.
  bool spent(double norm) const;

 private:
  Operator& op_;
  Linearisation& linearisation_;
  Selection part_;
  bool narrowed_ = false;
  double rest_ = 0;  ///< the norm of the residual outside the part
};

}  // namespace subcell
