#include "flow/sampler.hpp"

#include <algorithm>

#include "mesh/file/cell_flows.hpp"
#include "problem/terms.hpp"
#include "space/region.hpp"

namespace subcell {
namespace {

std::vector<Quadrature> face_rules(Shape shape, int degree) {
  std::vector<Quadrature> rules;
  for (int face = 0; degree >= 0 && face < face_count(shape); ++face)
    rules.push_back(quadrature(face_shape(shape, face), degree));
  return rules;
}

std::vector<Point> with_all_faces(Shape shape, const std::vector<Quadrature>& rules,
                                  std::vector<Point> points, std::vector<int>& starts) {
  for (int face = 0; face < std::ssize(rules); ++face) {
    starts.push_back(static_cast<int>(points.size()));
    for (const Point& xi : rules[face].points) points.push_back(face_point(shape, face, xi));
  }
  return points;
}

/// v from V, at a map's points.
void push_forward(const BatchMap& map, const Packs& pulled, Packs& velocity) {
  const int dim = dimension(map.block().shape);
  const int n = map.size();
  std::fill(velocity.begin(), velocity.end(), Pack{});
  for (int k = 0; k < dim; ++k)
    for (int m = 0; m < dim; ++m)
      for (int q = 0; q < n; ++q)
        velocity[m * n + q] += map.tangent(k, m)[q] * pulled[k * n + q] / map.determinant()[q];
}

}  // namespace

Sampler::Sampler(const VelocitySource& source, std::size_t block, const std::vector<Point>& inside,
                 int face_degree, double inset)
    : source_(source),
      block_(block),
      shape_(source.space.blocks[block].shape),
      rules_(face_rules(shape_, face_degree)),
      map_(source.space.blocks[block], with_all_faces(shape_, rules_, inside, starts_)),
      inset_(inset),
      velocity_(static_cast<std::size_t>(map_.size()) * dimension(shape_)),
      pulled_(velocity_.size()) {}

void Sampler::move_to(int batch) {
  map_.move_to(batch);
  // The formula of a well has no value at its centre, which symmetry may put on a point.
  for (int q = 0; source_.problem.injection && q < map_.size(); ++q)
    map_.displace(q, {1, 0.7, 0.4}, coordinate_rounding(source_.space.mesh()));
  for (int face = 0; inset_ > 0 && face < std::ssize(rules_); ++face)
    for (int q = 0; q < rules_[face].size(); ++q)
      map_.displace(starts_[face] + q, face_normal(shape_, face), -inset_);
}

void Sampler::sample(int component, double t) {
  const Problem& problem = source_.problem;
  const int n = map_.size();
  if (is_flow_field(source_.space.mesh(), problem.velocity_field)) {
    for (int k = 0; k < dimension(shape_); ++k) map_.sample(source_.field.blocks[block_], k, &pulled_[k * n]);
    return push_forward(map_, pulled_, velocity_);
  }
  std::fill(pulled_.begin(), pulled_.end(), Pack{});
  for (int m = 0; m < dimension(shape_); ++m) {
    Pack* v = &velocity_[m * n];
    if (!has_velocity(problem))
      std::fill_n(v, n, splat(m == component ? 1 : 0));
    else if (problem.velocity.empty())
      map_.sample(source_.field.blocks[block_], m, v);
    else
      map_.sample(problem.velocity[m], t, v);
    for (int k = 0; k < dimension(shape_); ++k)
      for (int q = 0; q < n; ++q) pulled_[k * n + q] += map_.cofactor(k, m)[q] * v[q];
  }
}

void Sampler::normal(int face, Pack* values) const {
  const Point n = face_normal(shape_, face);
  for (int q = 0; q < rules_[face].size(); ++q) {
    values[q] = Pack{};
    for (int k = 0; k < dimension(shape_); ++k) values[q] += n[k] * direction(k)[starts_[face] + q];
  }
}

void Sampler::area(int face, Pack* values) const {
  const Point n = face_normal(shape_, face);
  for (int q = 0; q < rules_[face].size(); ++q) {
    Pack square{};
    for (int m = 0; m < dimension(shape_); ++m) {
      Pack component{};
      for (int k = 0; k < dimension(shape_); ++k) component += n[k] * map_.cofactor(k, m)[starts_[face] + q];
      square += component * component;
    }
    for (int lane = 0; lane < lanes; ++lane) values[q][lane] = std::sqrt(square[lane]);
  }
}

}  // namespace subcell
