#include "flow/sampler.hpp"

#include <algorithm>

#include "problem/terms.hpp"

namespace subcell {
namespace {

std::vector<Point> with_all_faces(Shape shape, const Quadrature& rule, std::vector<Point> points) {
  for (int face = 0; face < face_count(shape); ++face)
    for (const Point& xi : rule.points) points.push_back(face_point(shape, face, xi));
  return points;
}

}  // namespace

Sampler::Sampler(const Batches& batches, const Problem& problem, const std::vector<Point>& inside,
                 const Quadrature& on_faces, double inset)
    : map_(batches, with_all_faces(batches.shape, on_faces, inside)),
      shape_(batches.shape),
      inside_(static_cast<int>(inside.size())),
      per_face_(on_faces.size()),
      inset_(inset),
      problem_(&problem),
      component_(map_.size()),
      pulled_(component_.size() * dimension(shape_)) {}

void Sampler::move_to(int batch) {
  map_.move_to(batch);
  for (int q = inside_; inset_ > 0 && q < map_.size(); ++q)
    map_.displace(q, face_normal(shape_, (q - inside_) / per_face_), -inset_);
}

void Sampler::sample(int component, double t) {
  const int n = map_.size();
  std::fill(pulled_.begin(), pulled_.end(), Pack{});
  for (int m = 0; m < dimension(shape_); ++m) {
    if (!has_velocity(*problem_))
      std::fill(component_.begin(), component_.end(), splat(m == component ? 1 : 0));
    else if (problem_->velocity.empty())
      map_.sample_mesh_velocity(m, component_.data());
    else
      map_.sample(problem_->velocity[m], t, component_.data());
    for (int k = 0; k < dimension(shape_); ++k)
      for (int q = 0; q < n; ++q) pulled_[k * n + q] += map_.cofactor(k, m)[q] * component_[q];
  }
}

void Sampler::normal(int face, Pack* values) const {
  const Point n = face_normal(shape_, face);
  for (int q = 0; q < per_face_; ++q) {
    values[q] = Pack{};
    for (int k = 0; k < dimension(shape_); ++k)
      values[q] += n[k] * direction(k)[inside_ + face * per_face_ + q];
  }
}

}  // namespace subcell
