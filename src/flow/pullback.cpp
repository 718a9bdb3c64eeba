#include "flow/pullback.hpp"

#include <algorithm>
#include <limits>

#include "element/bernstein.hpp"

namespace subcell {
namespace {

std::vector<Point> on_all_faces(Shape shape, const Quadrature& rule, std::vector<Point> points = {}) {
  for (int face = 0; face < face_count(shape); ++face)
    for (const Point& xi : rule.points) points.push_back(face_point(shape, face, xi));
  return points;
}

/// Samples pulled-back velocities at the points of a map.
class Sampler {
 public:
  Sampler(const Batches& batches, const Problem& problem, const std::vector<Point>& points)
      : map(batches, points),
        shape_(batches.shape),
        dim_(dimension(shape_)),
        problem_(&problem),
        component_(points.size()),
        pulled_(points.size() * dim_) {}

  BatchMap map;

  void sample(int component, double t) {
    const int n = map.size();
    std::fill(pulled_.begin(), pulled_.end(), Pack{});
    for (int m = 0; m < dim_; ++m) {
      if (problem_->flux)
        std::fill(component_.begin(), component_.end(), splat(m == component ? 1 : 0));
      else if (problem_->velocity.empty())
        map.sample_mesh_velocity(m, component_.data());
      else
        map.sample(problem_->velocity[m], t, component_.data());
      for (int k = 0; k < dim_; ++k)
        for (int q = 0; q < n; ++q) pulled_[k * n + q] += map.cofactor(k, m)[q] * component_[q];
    }
  }

  const Pack* direction(int k) const { return &pulled_[static_cast<std::size_t>(k) * map.size()]; }

  /// The outward component at `count` points of a face, from point `first` on.
  void normal(int face, int first, int count, Pack* values) const {
    const Point n = face_normal(shape_, face);
    for (int q = 0; q < count; ++q) {
      values[q] = Pack{};
      for (int k = 0; k < dim_; ++k) values[q] += n[k] * direction(k)[first + q];
    }
  }

 private:
  Shape shape_;
  int dim_;
  const Problem* problem_;
  Packs component_;
  Packs pulled_;
};

/// Rows that give the normal component's coefficients on each face and then, if asked, those of the
/// divergence less their mean. The mean follows from the faces.
Table constraints(Shape shape, int degree, bool divergence_free) {
  const int n = node_count(shape, degree);
  const int traces = face_count(shape) * node_count(face_shape(shape, 0), degree);
  Table rows(traces + (divergence_free ? n - 1 : 0), dimension(shape) * n);
  for (int k = 0; k < dimension(shape); ++k) {
    int row = 0;
    for (int face = 0; face < face_count(shape); ++face)
      for (const int node : face_nodes(shape, degree, face))
        rows(row++, k * n + node) = face_normal(shape, face)[k];
    const Table derivative = differentiation(shape, degree, k);
    for (int i = 1; row < rows.rows(); ++i, ++row)
      for (int j = 0; j < n; ++j) rows(row, k * n + j) = derivative(i, j) - derivative(0, j);
  }
  return rows;
}

/// The matrix from samples at the points of `rule` and the faces' normal coefficients to the nearest field
/// that meets the constraints. Distance is measured along every axis, so that it has the symmetries of the
/// cell.
Table fitting_table(Shape shape, int degree, const Quadrature& rule, bool divergence_free) {
  const int dim = dimension(shape);
  const Table basis = basis_values(shape, degree, rule.points);
  const int n = basis.columns();
  const int points = rule.size();
  const auto part = [&](int axis, int k) { return std::abs(axis_component(shape, axis, k)); };
  Table weighted(axis_count(shape) * points, dim * n);
  for (int row = 0; row < weighted.rows(); ++row)
    for (int column = 0; column < weighted.columns(); ++column)
      weighted(row, column) = part(row / points, column / n) * std::sqrt(rule.weights[row % points]) *
                              basis(row % points, column % n);
  const Table fit = constrained_fit(weighted, constraints(shape, degree, divergence_free));

  const int traces = face_count(shape) * node_count(face_shape(shape, 0), degree);
  Table table(dim * n, dim * points + traces);
  for (int i = 0; i < table.rows(); ++i) {
    for (int row = 0; row < weighted.rows(); ++row)
      for (int k = 0; k < dim; ++k)
        table(i, k * points + row % points) +=
            fit(i, row) * part(row / points, k) * std::sqrt(rule.weights[row % points]);
    for (int a = 0; a < traces; ++a) table(i, dim * points + a) = fit(i, weighted.rows() + a);
  }
  return table;
}

}  // namespace

/// The L2 fit of a velocity, under the constraint that each face keeps the moments of its normal component.
class Pullback::Fit {
 public:
  Fit(const Batches& batches, const Problem& problem, int degree, int trace_degree, int face_degree,
      bool divergence_free)
      : shape_(batches.shape),
        inside_(quadrature(shape_, 2 * degree)),
        face_(quadrature(face_shape(shape_, 0), face_degree)),
        sampler_(batches, problem, on_all_faces(shape_, face_, inside_.points)),
        fit_(fitting_table(shape_, degree, inside_, divergence_free)),
        normal_(face_.size()),
        samples_(fit_.columns()),
        result_(fit_.rows()) {
    const Table basis = basis_values(face_shape(shape_, 0), trace_degree, face_.points);
    const Table test = testing_table(basis, face_);
    trace_ = elevation(face_shape(shape_, 0), trace_degree, degree) * solve(test * basis, test);
  }

  void evaluate(int batch, int components, double t, Pack* coefficients) {
    const int dim = dimension(shape_);
    const int n = fit_.rows() / dim;
    sampler_.map.move_to(batch);
    for (int m = 0; m < components; ++m) {
      sampler_.sample(m, t);
      Pack* next = samples_.data();
      for (int k = 0; k < dim; ++k) next = std::copy_n(sampler_.direction(k), inside_.size(), next);
      for (int face = 0; face < face_count(shape_); ++face, next += trace_.rows()) {
        sampler_.normal(face, inside_.size() + face * face_.size(), face_.size(), normal_.data());
        multiply(trace_, normal_.data(), next);
      }
      multiply(fit_, samples_.data(), result_.data());
      for (int k = 0; k < dim; ++k) std::copy_n(&result_[k * n], n, &coefficients[(k * components + m) * n]);
    }
  }

 private:
  Shape shape_;
  Quadrature inside_;
  Quadrature face_;
  Sampler sampler_;
  Table fit_;
  Table trace_;
  Packs normal_, samples_, result_;
};

/// V = (d psi / d eta, -d psi / d xi) of the interpolated stream function.
class Pullback::Curl {
 public:
  Curl(const Batches& batches, int degree, int stream_degree)
      : map_(batches, lobatto_points(batches.shape, stream_degree)), psi_(map_.size()) {
    const Shape shape = batches.shape;
    const std::vector<Point> points = lobatto_points(shape, degree);
    const Table coefficients = interpolation(shape, stream_degree, lobatto_points(shape, stream_degree));
    for (int k = 0; k < 2; ++k)
      derivatives_[k] = interpolation(shape, degree, points) *
                        (basis_derivatives(shape, stream_degree, points, k) * coefficients);
  }

  void evaluate(int batch, const Field& stream_function, double t, Pack* coefficients) {
    map_.move_to(batch);
    map_.sample(stream_function, t, psi_.data());
    for (int q = map_.size() - 1; q >= 0; --q) psi_[q] -= psi_[0];
    multiply(derivatives_[1], psi_.data(), coefficients);
    for (Pack& value : psi_) value = -value;
    multiply(derivatives_[0], psi_.data(), coefficients + derivatives_[0].rows());
  }

 private:
  BatchMap map_;
  Packs psi_;
  std::array<Table, 2> derivatives_;
};

Pullback::Pullback(const Space& space, const Problem& problem) : space_(space), problem_(problem) {
  if (problem.stream_function) {
    for (const Batches& batches : space.blocks)
      curls_.emplace_back(batches, space.degree(), trace_degree() + 1);
    return;
  }
  std::vector<double> times{0};
  if (time_dependent() && !problem.steady)
    for (const double fraction : {0.137, 0.382, 0.618, 0.854, 1.0})
      times.push_back(fraction * problem.end_time);
  const int face_degree = classify(times);
  for (const Batches& batches : space.blocks)
    fits_.emplace_back(batches, problem, space.degree(), trace_degree(), face_degree, divergence_free_);
}

Pullback::~Pullback() = default;

bool Pullback::time_dependent() const {
  const auto varies = [](const Field& field) { return field.time_dependent(); };
  return !problem_.velocity_factor &&
         (varies(problem_.stream_function) ||
          std::any_of(problem_.velocity.begin(), problem_.velocity.end(), varies));
}

/// A divergence-free polynomial on a box has normal components of one degree less.
int Pullback::trace_degree() const {
  const bool boxes = std::any_of(space_.blocks.begin(), space_.blocks.end(),
                                 [](const Batches& b) { return is_box(b.shape); });
  return space_.degree() - (boxes && divergence_free_ ? 1 : 0);
}

/// Tests the divergence by differences, at one point of each cell that no symmetry singles out.
bool Pullback::has_pointwise_divergence(const std::vector<double>& times) const {
  const int dim = space_.mesh().dimension;
  constexpr double step = 1e-3;
  constexpr std::array<double, 4> offsets{-2, -1, 1, 2};
  constexpr std::array<double, 4> weights{1.0 / 12, -8.0 / 12, 8.0 / 12, -1.0 / 12};
  std::vector<Point> points;
  for (int k = 0; k < dim; ++k) {
    for (const double offset : offsets) {
      points.push_back({0.2113, 0.2719, 0.3079});
      points.back()[k] += offset * step;
    }
  }
  double divergence = 0;
  double size = 0;
  for (const Batches& batches : space_.blocks) {
    Sampler sampler(batches, problem_, points);
    for (int batch = 0; batch < batches.count; ++batch) {
      sampler.map.move_to(batch);
      for (const double t : times) {
        sampler.sample(0, t);
        Pack total{};
        for (int q = 0; q < 4 * dim; ++q) total += weights[q % 4] / step * sampler.direction(q / 4)[q];
        divergence = std::max(divergence, largest(abs(total)));
        for (int k = 0; k < dim; ++k) size = std::max(size, largest(abs(sampler.direction(k)[0])));
      }
    }
  }
  return reduce(space_.comm(), divergence, MPI_MAX) > 1e-8 * reduce(space_.comm(), size, MPI_MAX);
}

/// The largest net flow out of a cell, relative to the largest flow through one, by a face rule of some
/// degree.
double Pullback::face_imbalance(int face_degree, const std::vector<double>& times) const {
  double net = 0;
  double gross = std::numeric_limits<double>::min();
  for (const Batches& batches : space_.blocks) {
    const Quadrature rule = quadrature(face_shape(batches.shape, 0), face_degree);
    Sampler sampler(batches, problem_, on_all_faces(batches.shape, rule));
    Packs normal(sampler.map.size());
    for (int batch = 0; batch < batches.count; ++batch) {
      sampler.map.move_to(batch);
      for (const double t : times) {
        sampler.sample(0, t);
        for (int face = 0; face < face_count(batches.shape); ++face)
          sampler.normal(face, face * rule.size(), rule.size(), &normal[face * rule.size()]);
        Pack total{};
        Pack magnitude{};
        for (int q = 0; q < sampler.map.size(); ++q) {
          total += rule.weights[q % rule.size()] * normal[q];
          magnitude += rule.weights[q % rule.size()] * abs(normal[q]);
        }
        net = std::max(net, largest(abs(total)));
        gross = std::max(gross, largest(magnitude));
      }
    }
  }
  return reduce(space_.comm(), net, MPI_MAX) / reduce(space_.comm(), gross, MPI_MAX);
}

/// Decides whether the velocity is free of divergence, and returns the degree of the face rule: for such a
/// velocity, one that balances every cell to round-off, if it is smooth enough for any to do so.
int Pullback::classify(const std::vector<double>& times) {
  constexpr double round_off = 2e-14;
  constexpr double kinks = 1e-4;
  int geometry = 1;
  for (const Batches& batches : space_.blocks) geometry = std::max(geometry, batches.block->geometry_degree);
  int degree = 2 * space_.degree() + (space_.mesh().dimension - 1) * geometry - 1;
  if (problem_.flux) return degree;
  divergence_free_ = !has_pointwise_divergence(times);
  if (!divergence_free_) return degree;
  const int highest = max_quadrature_degree(face_shape(space_.blocks[0].shape, 0));
  double imbalance = face_imbalance(degree, times);
  for (double before = 1;
       imbalance > round_off && degree < highest && (imbalance < before / 2 || imbalance > 1e-11);) {
    degree += std::max(4, degree / 2);
    before = std::exchange(imbalance, face_imbalance(degree, times));
  }
  divergence_free_ = imbalance < kinks;
  return degree;
}

void Pullback::evaluate(int block, int batch, double t, Pack* coefficients) {
  if (problem_.stream_function)
    curls_[block].evaluate(batch, problem_.stream_function, t, coefficients);
  else
    fits_[block].evaluate(batch, components(), t, coefficients);
}

}  // namespace subcell
