#pragma once

#include "element/bernstein.hpp"
#include "flow/rough_velocity.hpp"
#include "flow/sampler.hpp"

namespace subcell {

/// The L2 fit of a pulled-back velocity on one block, under the constraint that each face keeps the moments
/// of its normal component. Where the velocity is unresolved, averages of it take the place of the fit, as
/// they do not overshoot.
class VelocityFit {
 public:
  struct Degrees {
    int field;
    int trace;  ///< of the normal components
    int face_rule;
  };

  /// `rough` must be moved to the times at which this is evaluated.
  VelocityFit(const VelocitySource& source, std::size_t block, const RoughVelocity& rough, Degrees degrees,
              bool divergence_free);

  /// The coefficients as [direction][component][node].
  void evaluate(int batch, int components, double t, Pack* coefficients);
  /// Whether the last evaluation met its constraints, to this share of the field's size.
  bool met_constraints(double tolerance) const;
  const std::vector<int>& nodes_of(int face) const { return faces_[face].nodes; }

  /// The two halves of that for a velocity: the coefficients of its outward components, as [face][node]; and
  /// the fit that has given ones. The second returns the integrals over each cell of |fit - v|^2 and of
  /// |v|^2.
  void take_traces(int batch, double t, Pack* traces);
  /// The traces of a flow that leaves through every face at unit speed.
  void take_areas(int batch, Pack* traces);
  std::array<Pack, 2> fit(int batch, double t, const Pack* traces, Pack* coefficients);

 private:
  struct Face {
    Face(Shape cell, int face, Degrees degrees, const Quadrature& rule);

    std::vector<int> nodes;
    BasisAtPoint basis;
    Table elevation;
    Table trace;  ///< from the samples
    Table inverse_mass;
  };

  void project_traces(int batch, double t, Pack* traces);
  void project_trace(int batch, int face, double t, Pack* trace);
  void fit_samples(int batch);
  Pack* traces() { return &samples_[dimension(shape_) * inside_.size()]; }

  Shape shape_;
  const RoughVelocity* rough_;
  Quadrature inside_;
  Sampler sampler_;
  std::vector<Face> faces_;
  Table basis_;
  Table constraints_;
  Table fit_;        ///< from the samples inside, and the traces
  Table averaging_;  ///< the same
  Packs normal_, samples_, result_, averages_;
};

/// Whether the normal components of a velocity without divergence have the degree of the space. In general
/// they have one less, except on simplices.
bool has_full_traces(const Space& space);

}  // namespace subcell
