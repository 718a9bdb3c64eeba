#pragma once

#include "element/bernstein.hpp"
#include "flow/rough_velocity.hpp"
#include "flow/sampler.hpp"

namespace subcell {

/// The L2 fit of a pulled-back velocity on one block, under the constraint that each face keeps the moments
/// of its normal component. Where the velocity is unresolved, its averages against the basis replace the fit,
/// since they do not overshoot.
class VelocityFit {
 public:
  struct Degrees {
    int field;
    int trace;  ///< of the normal components
    int face_rule;
  };

  /// `rough` must be moved to time t before each evaluation.
  VelocityFit(const VelocitySource& source, std::size_t block, const RoughVelocity& rough, Degrees degrees,
              bool divergence_free);

  /// The coefficients of V, as [direction][component][node].
  void evaluate(int batch, int components, double t, Pack* coefficients);
  /// Whether the last evaluation met its constraints, to a tolerance relative to the field's size.
  bool met_constraints(double tolerance) const;
  const std::vector<int>& nodes_of(int face) const { return faces_[face].nodes; }

  /// The first half of `evaluate` for a velocity: the coefficients of its outward components, as
  /// [face][node].
  void sample_traces(int batch, double t, Pack* traces);
  /// The traces of a flow that leaves through every face at unit speed.
  void project_areas(int batch, Pack* traces);
  /// The second half: the fit that has the given traces. Returns the integrals over each cell of |fit - v|^2
  /// and of |v|^2.
  std::array<Pack, 2> fit(int batch, double t, const Pack* traces, Pack* coefficients);

 private:
  struct Face {
    Face(Shape cell, int face, Degrees degrees, const Quadrature& rule);

    std::vector<int> nodes;
    BasisAtPoint basis;
    Table elevation;
    Table trace;  ///< from the samples to the trace's coefficients
    Table inverse_mass;
  };

  void project_traces(int batch, double t, Pack* traces);
  void project_trace(int batch, int face, double t, Pack* trace);
  void fit_samples(int batch);
  Pack* traces() { return &samples_[dimension(shape_) * inside_.size()]; }

  Shape shape_;
  const RoughVelocity* rough_;
  bool has_wells_;
  Quadrature inside_;
  Sampler sampler_;
  std::vector<Face> faces_;
  Table basis_;
  Table constraints_;
  Table fit_;        ///< from the interior samples and the traces to the coefficients
  Table averaging_;  ///< replaces `fit_` on unresolved cells
  Packs normal_, samples_, result_, averages_;
};

/// Whether the normal components of a divergence-free velocity have the degree of the space. They do on
/// simplices, and otherwise have one less in general.
bool has_full_traces(const Space& space);

}  // namespace subcell
