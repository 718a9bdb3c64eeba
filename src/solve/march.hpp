#pragma once

#include "solve/iteration.hpp"
#include "solve/linearisation.hpp"

namespace subcell {

/// Marches du/dt = -F(u) / m by the three-stage SSP method of Shu and Osher. Each node takes its own step:
/// `cfl` times the longest that keeps its bounds.
class March : public Iteration {
 public:
  March(SNES snes, const Residual& residual, double cfl);

 private:
  bool step(SNES snes, PetscInt number, Vec u, Vec f, double norm) override;

  const Residual& residual_;
  double cfl_;
  std::vector<double> rates_;
  Handle<Vec> start_;
};

}  // namespace subcell
