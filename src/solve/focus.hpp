#pragma once

#include "solve/linearisation.hpp"

namespace subcell {

/// Confines the iterations of a steady solve, for a while, to the unknowns that have not converged. The
/// rest of the state and of the residual stay as they are, and so do all the marks. Methods are collective.
class Focus {
 public:
  Focus(Operator& op, Linearisation& linearisation)
      : op_(op), linearisation_(linearisation), part_(op.space()) {}

  /// Only a whole residual may be seen to be below this.
  double tolerance = 0;

  /// Null for all unknowns.
  const Selection* part() const { return narrowed_ ? &part_ : nullptr; }
  /// From a whole residual, and the correction that the preconditioner makes of it. It does nothing once
  /// holding the marks has proved to mislead.
  void narrow(Vec residual, Vec correction);
  void widen();
  /// The same, for a solve that may change everything.
  void reset();
  /// The same, and it narrows no more.
  void end();
  /// The norm of a residual that has changed on the part alone.
  double norm_after(Vec residual) const;
  /// Takes note of the norm of each residual on a part, and returns whether to widen it.
  bool spent(double norm);

 private:
  Operator& op_;
  Linearisation& linearisation_;
  Selection part_;
  bool narrowed_ = false;
  int misled_ = 0;  ///< how often holding the marks has misled
  double whole_norm_ = infinity;
  double estimate_ = infinity;
  double rest_ = 0;  ///< the norm of the residual outside the part
};

}  // namespace subcell
