#pragma once

#include "element/bernstein.hpp"
#include "scheme/boundary/data_extremes.hpp"
#include "space/rough_data.hpp"
#include "space/space.hpp"

namespace subcell {

/// Samples the inflow data of a set of faces so that their exact integral enters, however narrow they are.
class Inflow {
 public:
  Inflow(const Space& space, const Problem& problem, const Equation& equation, const FaceSet& set);

  /// Stores the data of time t in the set, whose normals must be of that time.
  void update(FaceSet& set, double t);
  /// The range of the data at time t, where the set's normals let them enter.
  Range range_at(const FaceSet& set, double t) const;

  bool searched() const { return rough_.searched(); }
  double roughness_in_time(Range times, double tolerance) const {
    return rough_.roughness_in_time(times, tolerance);
  }

 private:
  struct Samples;

  bool may_enter(const FaceSet& set, double normal) const;
  Pack entering(const FaceSet& set, int batch, int q) const;
  Range range_of(const FaceSet& set, const PerBatch<Pack>& values, double t) const;
  void update_trend(FaceSet& set, double t) const;
  void update_states(FaceSet& set, int batch) const;
  Samples sample(const FaceSet& set, int item, double t) const;
  void update_rough_face(FaceSet& set, int item, double t) const;
  void match_flux(const FaceSet& set, int item, const Samples& samples, double t, Pack* states) const;

  const Problem* problem_;
  bool linear_;
  bool (*may_enter_)(double normal, double negligible);
  int degree_;
  double inset_;
  RoughData rough_;
  DataExtremes extremes_;
  mutable BasisAtPoint basis_;
  Table to_points_;  ///< from the integrals against the basis to the values of the L2 projection
};

}  // namespace subcell
