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
  VelocityFit(const Batches& batches, const Problem& problem, const RoughVelocity& rough, Degrees degrees,
              bool divergence_free);

  /// The coefficients as [direction][component][node].
  void evaluate(int batch, int components, double t, Pack* coefficients);
  /// Whether the last evaluation met its constraints, to this share of the field's size.
  bool met_constraints(double tolerance) const;
  const std::vector<int>& nodes_of(int face) const { return face_nodes_[face]; }

 private:
  void take_trace(int batch, int face, double t, Pack* trace);

  Shape shape_;
  const RoughVelocity* rough_;
  std::vector<std::vector<int>> face_nodes_;
  Quadrature inside_;
  Quadrature face_;
  Sampler sampler_;
  Table constraints_;
  Table fit_;        ///< from the samples inside, and the traces
  Table averaging_;  ///< the same
  Table trace_;      ///< from the samples on a face
  BasisAtPoint trace_basis_;
  Table inverse_trace_mass_;
  Table elevation_;
  Packs normal_, samples_, result_, averages_;
};

}  // namespace subcell
