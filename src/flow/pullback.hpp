#pragma once

#include <vector>

#include "flow/stream_function.hpp"
#include "flow/velocity_frames.hpp"
#include "problem/terms.hpp"
#include "space/space.hpp"

namespace subcell {

/// Pulls velocities back to the reference cell, V = det(J) J^-1 v, as Bernstein polynomials of the space's
/// degree.
///
/// Normal components agree across faces unless v jumps there. If v is free of divergence then so is V, at
/// every point, which keeps constants and bounds. A nonlinear flux f = sum of f_m(u) e_m is carried by the
/// pulled-back unit vectors e_m.
class Pullback {
 public:
  /// Examines the velocity over the time of the run. Collective.
  Pullback(const Space& space, const Problem& problem);
  Pullback(const Pullback&) = delete;
  Pullback& operator=(const Pullback&) = delete;
  ~Pullback() = default;

  /// 1 for a velocity; the dimension for a flux without one.
  int components() const { return problem_.flux ? problem_.flux->components() : 1; }
  bool divergence_free() const { return divergence_free_; }
  /// The largest net flow out of a cell that the scheme does not account for, over the largest flow.
  double imbalance() const { return imbalance_; }
  /// Whether the velocity changes in time by more than Problem::velocity_factor.
  bool time_dependent() const;

  /// VelocityFrames::correction, or 0; and the first time after t at which a series has a frame, or infinity.
  double correction() const { return frames_ ? frames_->correction() : correction_; }
  double next_frame(double t) const { return frames_ ? frames_->clock().next_frame(t) : infinity; }
  /// A description for the user of a velocity from the file; otherwise empty.
  const std::string& description() const { return description_; }

  /// Prepares the frames for time t, and must precede `evaluate`. Collective.
  void move_to(double t);
  /// Frees what only `evaluate` needs, once a steady velocity has been evaluated.
  void release();
  /// The coefficients on one batch at time t, without Problem::velocity_factor, as
  /// [direction][component][node].
  void evaluate(int block, int batch, double t, Pack* coefficients);
  /// Adds the integrals of phi_i times the jumps of V . n between cells, which are part of its divergence.
  /// Each cell adds the term of its own side.
  void add_face_divergence(int block, int batch, const Pack* coefficients, std::vector<double>& sums) const;
  /// The largest Region::roughness_in_time of the velocity's formulas that vary in space.
  double roughness_in_time(Range times, double tolerance) const;

 private:
  bool fit_globally(int face_degree);
  bool remove_divergence(int face_degree);
  void examine(int face_degree, const std::vector<double>& times);
  std::vector<double> sample_times() const;
  int trace_degree() const;
  void try_full_traces(int face_degree);
  bool has_pointwise_divergence(const std::vector<double>& times);
  double face_imbalance(int face_degree, const std::vector<double>& times);
  double face_jumps(const std::vector<double>& times);
  void make_fits(int face_degree);

  const Space& space_;
  const Problem& problem_;
  MeshField field_;
  VelocitySource source_{space_, problem_, field_};
  std::optional<VelocityFrames> frames_;
  double correction_ = 0;
  double imbalance_ = 1e-13;  ///< at least what the Poisson problem of a correction leaves
  std::string description_;
  bool full_traces_ = false;
  bool divergence_free_ = true;
  /// One of each for every block.
  std::vector<RoughVelocity> rough_;
  std::vector<VelocityFit> fits_;
  std::vector<Curl> curls_;
  std::vector<PerBatch<Pack>> interior_faces_;  ///< for each face, 1 unless it is on the boundary
};

}  // namespace subcell
