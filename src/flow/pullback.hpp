#pragma once

#include <vector>

#include "space/batch_map.hpp"
#include "space/space.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Pulls velocities back to the reference cell, V = det(J) J^-1 v, as Bernstein polynomials of the space's
/// degree.
///
/// Normal components agree across faces, which makes the scheme conservative. If v is free of divergence then
/// so is V, at every point, which keeps constants and bounds. A nonlinear flux f = sum of f_m(u) e_m is
/// carried by the pulled-back unit vectors e_m.
class Pullback {
 public:
  /// Examines the velocity over the time of the run. Collective.
  Pullback(const Space& space, const Problem& problem);
  Pullback(const Pullback&) = delete;
  Pullback& operator=(const Pullback&) = delete;
  ~Pullback();

  /// 1 for a velocity; the dimension for a nonlinear flux.
  int components() const { return problem_.flux ? space_.mesh().dimension : 1; }
  bool divergence_free() const { return divergence_free_; }
  /// Whether the velocity changes in time by more than Problem::velocity_factor.
  bool time_dependent() const;

  /// The coefficients on one batch at time t, without Problem::velocity_factor, as
  /// [direction][component][node].
  void evaluate(int block, int batch, double t, Pack* coefficients);

 private:
  class Fit;
  class Curl;

  int trace_degree() const;
  bool has_pointwise_divergence(const std::vector<double>& times) const;
  double face_imbalance(int face_degree, const std::vector<double>& times) const;
  int classify(const std::vector<double>& times);

  const Space& space_;
  const Problem& problem_;
  bool divergence_free_ = true;
  std::vector<Fit> fits_;
  std::vector<Curl> curls_;
};

}  // namespace subcell
