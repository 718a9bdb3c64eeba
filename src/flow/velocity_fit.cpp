#include "flow/velocity_fit.hpp"

#include <algorithm>

namespace subcell {
namespace {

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

/// The matrix from samples and the faces' normal coefficients to the field that meets the constraints, and
/// whose `measured` values are nearest to the `wanted` ones of the samples. Distance is measured along every
/// axis, so that it has the symmetries of the cell.
Table fitting_table(Shape shape, int degree, const Table& measured, const Table& wanted,
                    bool divergence_free) {
  const int dim = dimension(shape);
  const int n = measured.columns();
  const int values = measured.rows();
  const int points = wanted.columns();
  const auto part = [&](int axis, int k) { return std::abs(axis_component(shape, axis, k)); };
  Table weighted(axis_count(shape) * values, dim * n);
  for (int row = 0; row < weighted.rows(); ++row)
    for (int column = 0; column < weighted.columns(); ++column)
      weighted(row, column) = part(row / values, column / n) * measured(row % values, column % n);
  const Table fit = constrained_fit(weighted, constraints(shape, degree, divergence_free));

  const int traces = face_count(shape) * node_count(face_shape(shape, 0), degree);
  Table table(dim * n, dim * points + traces);
  for (int row = 0; row < weighted.rows(); ++row)
    for (int column = 0; column < dim * points; ++column)
      if (const double weight = part(row / values, column / points) * wanted(row % values, column % points);
          weight != 0)
        for (int i = 0; i < table.rows(); ++i) table(i, column) += fit(i, row) * weight;
  for (int i = 0; i < table.rows(); ++i)
    for (int a = 0; a < traces; ++a) table(i, dim * points + a) = fit(i, weighted.rows() + a);
  return table;
}

Table diagonal(int size, const auto& entry) {
  Table table(size, size);
  for (int i = 0; i < size; ++i) table(i, i) = entry(i);
  return table;
}

/// If the averages have one sign, moves the coefficients towards them until each has half the smallest.
void keep_direction(const std::vector<double>& averages, std::vector<double>& coefficients) {
  const auto [low, high] = std::minmax_element(averages.begin(), averages.end());
  if (*low < 0 && *high > 0) return;
  const double sign = *high > 0 ? 1 : -1;
  const double least = std::min(sign * *low, sign * *high) / 2;
  double share = 1;
  for (std::size_t a = 0; a < averages.size(); ++a)
    if (sign * coefficients[a] < least)
      share = std::min(share, (sign * averages[a] - least) / (sign * (averages[a] - coefficients[a])));
  for (std::size_t a = 0; a < averages.size(); ++a)
    coefficients[a] = std::lerp(averages[a], coefficients[a], share);
}

}  // namespace

VelocityFit::VelocityFit(const Batches& batches, const Problem& problem, const RoughVelocity& rough,
                         Degrees degrees, bool divergence_free)
    : shape_(batches.shape),
      rough_(&rough),
      inside_(quadrature(shape_, 2 * degrees.field)),
      face_(quadrature(face_shape(shape_, 0), degrees.face_rule)),
      sampler_(batches, problem, inside_.points, face_, rough.inset()),
      constraints_(constraints(shape_, degrees.field, divergence_free)),
      trace_basis_(face_shape(shape_, 0), degrees.trace),
      elevation_(elevation(face_shape(shape_, 0), degrees.trace, degrees.field)),
      normal_(face_.size()) {
  for (int face = 0; face < face_count(shape_); ++face)
    face_nodes_.push_back(face_nodes(shape_, degrees.field, face));
  const Table basis = basis_values(shape_, degrees.field, inside_.points);
  const Table roots = diagonal(inside_.size(), [&](int q) { return std::sqrt(inside_.weights[q]); });
  fit_ = fitting_table(shape_, degrees.field, roots * basis, roots, divergence_free);
  if (!formulas_of(problem.velocity).empty()) {
    const int n = basis.columns();
    const Table average =
        diagonal(n, [&](int) { return n / reference_measure(shape_); }) * testing_table(basis, inside_);
    averaging_ = fitting_table(shape_, degrees.field, identity(n), average, divergence_free);
  }
  samples_.resize(fit_.columns());
  result_.resize(fit_.rows());
  averages_.resize(fit_.rows());

  const Table on_face = basis_values(face_shape(shape_, 0), degrees.trace, face_.points);
  const Table test = testing_table(on_face, face_);
  trace_ = elevation_ * solve(test * on_face, test);
  inverse_trace_mass_ = inverse(test * on_face);
}

void VelocityFit::take_trace(int batch, int face, double t, Pack* trace) {
  sampler_.normal(face, normal_.data());
  multiply(trace_, normal_.data(), trace);
  rough_->for_each_face(
      batch, face, t,
      [&](int lane, double roughness, const MappedRule& rule, const std::vector<double>& flow) {
        const int n = elevation_.columns();
        std::vector<double> moments(n);
        for (int q = 0; q < rule.size(); ++q) {
          const std::vector<double>& phi = trace_basis_(rule.points[q]);
          for (int a = 0; a < n; ++a) moments[a] += phi[a] * flow[q];
        }
        std::vector<double> coefficients(n);
        inverse_trace_mass_.apply(moments.data(), coefficients.data());
        for (double& moment : moments) moment *= n / reference_measure(face_shape(shape_, face));
        if (roughness > RoughVelocity::unresolved) keep_direction(moments, coefficients);
        std::vector<double> elevated(elevation_.rows());
        elevation_.apply(coefficients.data(), elevated.data());
        for (int a = 0; a < elevation_.rows(); ++a) trace[a][lane] = elevated[a];
      });
}

bool VelocityFit::met_constraints(double tolerance) const {
  Packs values(constraints_.rows());
  multiply(constraints_, result_.data(), values.data());
  const int traces = face_count(shape_) * trace_.rows();
  for (int a = 0; a < traces; ++a) values[a] -= samples_[samples_.size() - traces + a];
  Pack size{};
  Pack defect{};
  for (const Pack& value : result_) size = max(abs(value), size);
  for (const Pack& value : values) defect = max(abs(value), defect);
  return largest(defect - tolerance * size) <= 0;
}

void VelocityFit::evaluate(int batch, int components, double t, Pack* coefficients) {
  const int dim = dimension(shape_);
  const int n = fit_.rows() / dim;
  const Pack unresolved = rough_->unresolved_cells(batch);
  sampler_.move_to(batch);
  for (int m = 0; m < components; ++m) {
    sampler_.sample(m, t);
    Pack* next = samples_.data();
    for (int k = 0; k < dim; ++k) next = std::copy_n(sampler_.direction(k), inside_.size(), next);
    for (int face = 0; face < face_count(shape_); ++face, next += trace_.rows())
      take_trace(batch, face, t, next);
    multiply(fit_, samples_.data(), result_.data());
    if (largest(unresolved) > 0) {
      multiply(averaging_, samples_.data(), averages_.data());
      for (int i = 0; i < dim * n; ++i) result_[i] = unresolved > 0 ? averages_[i] : result_[i];
    }
    for (int k = 0; k < dim; ++k) std::copy_n(&result_[k * n], n, &coefficients[(k * components + m) * n]);
  }
}

}  // namespace subcell
