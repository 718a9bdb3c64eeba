#pragma once

#include <vector>

#include "element/quadrature.hpp"
#include "space/batch_map.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Samples pulled-back velocities on a batch of cells: at some points inside, and then at those of a rule on
/// each face.
class Sampler {
 public:
  /// The faces are sampled at the distance `inset` within the cell, so that a velocity may jump there.
  Sampler(const Batches& batches, const Problem& problem, const std::vector<Point>& inside,
          const Quadrature& on_faces = {}, double inset = 0);

  void move_to(int batch);
  void sample(int component, double t);

  const BatchMap& map() const { return map_; }
  const Pack* direction(int k) const { return &pulled_[static_cast<std::size_t>(k) * map_.size()]; }
  /// The outward component at the points of a face.
  void normal(int face, Pack* values) const;

 private:
  BatchMap map_;
  Shape shape_;
  int inside_;
  int per_face_;
  double inset_;
  const Problem* problem_;
  Packs component_;
  Packs pulled_;
};

}  // namespace subcell
