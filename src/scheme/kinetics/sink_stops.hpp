#pragma once

#include <functional>
#include <vector>

#include "scheme/local_terms.hpp"
#include "space/cell_matrix.hpp"

namespace subcell {

/// Switches a source in u off node by node: a sink removes no more from a node than brings it to the end of
/// the invariant set, or to the level of a jump. In a steady state or a backward Euler step that is a
/// complementarity condition.
class SinkStops {
 public:
  /// How a node approaches the state at which it stops.
  struct Approach {
    Range set;
    /// An owned node's mass over the time it may take to get there. The residual's roots do not depend on it.
    std::function<double(int i)> rate;
    const double* du_dt;        ///< the integrator's, if it is part of the equations; or null
    const double* du_dt_slope;  ///< its derivative, for dual numbers
  };

  SinkStops(const Space& space, const LocalTerms& local) : space_(space), local_(local) {}

  /// Corrects the owned nodes' residuals. Returns the rate of mass supply that this adds, or its derivative.
  template <class S>
  double apply(const Approach& approach, const S* u, S* residual);
  void forget() { throttled_.clear(); }

  /// `matrix` is minus a Jacobian. Adds to it the rows of the nodes that the last `apply` stopped, and
  /// returns a view that ignores further entries in those rows. `shift` is the derivative of du/dt, which the
  /// caller adds to all rows. Collective.
  WithoutRows add_jacobian(double shift, CellSum& matrix);

 private:
  const Space& space_;
  const LocalTerms& local_;
  std::vector<double> throttled_;  ///< for each local node, its rate if it is stopped, and otherwise 0
};

}  // namespace subcell
