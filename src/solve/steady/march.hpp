#pragma once

#include "solve/linear/linearisation.hpp"
#include "solve/nonlinear/iteration.hpp"

namespace subcell {

/// Marches du/dt = -F(u) / m by the three-stage SSP method of Shu and Osher. Each node takes its own step:
/// `cfl` times the longest that keeps its bounds.
class March : public Iteration {
 public:
  March(SNES snes, Operator& op, const Guarantee& guarantee, double cfl)
      : Iteration(snes), op_(op), guarantee_(guarantee), cfl_(cfl), start_(op.space().create_vector()) {}

 private:
  void begin() override;
  double advance(Vec u, Vec f, double norm) override;

  Operator& op_;
  const Guarantee& guarantee_;
  double cfl_;
  std::vector<double> rates_;
  Handle<Vec> start_;
};

}  // namespace subcell
