#pragma once

#include <vector>

#include "element/quadrature.hpp"
#include "space/space.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Where a problem's velocity comes from.
struct VelocitySource {
  const Space& space;
  const Problem& problem;
  const MeshField& field;  ///< the present frame of Problem::velocity_field
};

/// Samples velocities on a batch of cells: at some points inside, and then at those of a rule on each face.
class Sampler {
 public:
  /// With a negative `face_degree` there are no rules. The faces are sampled at the distance `inset` within
  /// the cell, so that a velocity may jump there.
  Sampler(const VelocitySource& source, std::size_t block, const std::vector<Point>& inside,
          int face_degree = -1, double inset = 0);

  void move_to(int batch);
  void sample(int component, double t);

  const BatchMap& map() const { return map_; }
  const Quadrature& rule(int face) const { return rules_[face]; }
  /// A component of v, and of the pulled-back V, at all points.
  const Pack* velocity(int m) const { return &velocity_[static_cast<std::size_t>(m) * map_.size()]; }
  const Pack* direction(int k) const { return &pulled_[static_cast<std::size_t>(k) * map_.size()]; }
  /// The outward component of V at the points of a face.
  void normal(int face, Pack* values) const;
  /// The area element at the points of a face: what `normal` would give for v = n.
  void area(int face, Pack* values) const;

 private:
  VelocitySource source_;
  std::size_t block_;
  Shape shape_;
  std::vector<Quadrature> rules_;
  std::vector<int> starts_;  ///< the index of each face's first point
  BatchMap map_;
  double inset_;
  Packs velocity_;
  Packs pulled_;
};

}  // namespace subcell
