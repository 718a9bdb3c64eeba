#pragma once

#include <petscts.h>

#include "solve/transient/levels.hpp"
#include "solve/transient/step_control.hpp"

namespace subcell {

/// Ketcheson's ten-stage SSP method, in which each node may take steps of its own. While it lives it takes
/// the steps of a TSSSP of that type.
///
/// All stages have the weight 1/10, so one stage of a level lies beside two of the next. A node holds its
/// value through its own stage, and then moves by the mean of what its cells gave it in that time. So all
/// nodes of a cell weigh its terms alike, which conserves mass, and each stage is an Euler step that the node
/// allows, which keeps its bounds.
class Multirate {
 public:
  /// Whether a TS has this method, and the operator what it needs.
  static bool suits(TS ts, const Operator& op);

  /// `levels` are needed if the control's stride may exceed 1. The last entry of its solution accounts for
  /// mass.
  Multirate(TS ts, Operator& op, const Guarantee& guarantee, StepControl& control, Levels* levels,
            double cfl);
  Multirate(const Multirate&) = delete;
  Multirate& operator=(const Multirate&) = delete;
  ~Multirate();

 private:
  void step();
  void end_stage(const Runs& nodes, int stage, double euler_step);

  TS ts_;
  PetscErrorCode (*own_step_)(TS);
  Operator& op_;
  const Guarantee& guarantee_;
  StepControl& control_;
  Levels* levels_;
  double cfl_;
  Handle<Vec> state_;           ///< each node's value in its present stage
  std::vector<double> sums_;    ///< of its residuals in that stage, weighted
  std::vector<double> change_;  ///< the sum of the Euler steps since its own step began
};

}  // namespace subcell
