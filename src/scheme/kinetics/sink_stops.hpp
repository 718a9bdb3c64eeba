#pragma once

#include <functional>
#include <vector>

#include "scheme/local_terms.hpp"
#include "space/cell_matrix.hpp"

namespace subcell {

/// Switches a source in u off node by node: a sink takes no more from a node than brings it to the end of the
/// invariant set, or to the level of a jump. In a steady state or a backward Euler step that is a
/// complementarity condition.
class SinkStops {
 public:
  /// How a node approaches the state at which it stops.
  struct Approach {
    Range set;
    /// The mass of an own node over the time that it may take. A root of the residual does not depend on it.
    std::function<double(int i)> rate;
    const double* du_dt;        ///< the integrator's, if it is part of the equations; or null
    const double* du_dt_slope;  ///< its derivative, for dual numbers
  };

  SinkStops(const Space& space, const LocalTerms& local) : space_(space), local_(local) {}

  /// Changes the own nodes' residuals. Returns the rate of supply that this adds, or its derivative.
  template <class S>
  double apply(const Approach& approach, const S* u, S* residual);
  void forget() { throttled_.clear(); }

  /// Adds the rows of the nodes that the last call held to minus a Jacobian. Returns a view of it that leaves
  /// those rows alone. `shift` is the derivative of du/dt, which the caller adds to all rows. Collective.
  WithoutRows add_jacobian(double shift, CellSum& matrix);

 private:
  const Space& space_;
  const LocalTerms& local_;
  std::vector<double> throttled_;  ///< for each local node that is held, its rate; else 0
};

}  // namespace subcell
