#pragma once

#include "solve/iteration.hpp"
#include "solve/linearisation.hpp"

namespace subcell {

/// Marches du/dt = -F(u) / m by the three-stage SSP method of Shu and Osher. Each node takes its own step:
/// `cfl` times the longest that keeps its bounds.
class March : public Iteration {
 public:
  March(SNES snes, Operator& op, const Guarantee& guarantee, double cfl);

 private:
  void prepare(PetscInt number) override;
  double advance(Vec u, Vec f, Vec direction, double norm) override;

  Operator& op_;
  const Guarantee& guarantee_;
  double cfl_;
  std::vector<double> rates_;
  Handle<Vec> start_;
};

}  // namespace subcell
