#include "element/quadrature.hpp"

#include <petscdt.h>

#include <algorithm>

#include "base/petsc.hpp"

namespace subcell {
namespace {

Quadrature gauss_rule(Shape shape, int count) {
  std::vector<double> x(count);
  std::vector<double> w(count);
  check(PetscDTGaussQuadrature(count, 0, 1, x.data(), w.data()));
  Quadrature rule;
  for (const Index& at : lattice(shape, count - 1)) {
    Point point{};
    double weight = 1;
    for (int k = 0; k < dimension(shape); ++k) {
      point[k] = x[at[k]];
      weight *= w[at[k]];
    }
    rule.points.push_back(point);
    rule.weights.push_back(weight);
  }
  return rule;
}

/// PETSc tabulates the symmetric rules of Witherden and Vincent, on the simplex with corners at -1 and 1.
Quadrature symmetric_rule(Shape shape, int degree) {
  const int dim = dimension(shape);
  Handle<PetscQuadrature> table;
  check(PetscDTSimplexQuadrature(dim, degree, PETSCDTSIMPLEXQUAD_MINSYM, table.out()));
  PetscInt count = 0;
  const PetscReal* x = nullptr;
  const PetscReal* w = nullptr;
  check(PetscQuadratureGetData(table, nullptr, nullptr, &count, &x, &w));
  Quadrature rule;
  for (PetscInt q = 0; q < count; ++q) {
    Point point{};
    for (int k = 0; k < dim; ++k) point[k] = (x[q * dim + k] + 1) / 2;
    rule.points.push_back(point);
    rule.weights.push_back(w[q] / (1 << dim));
  }
  return rule;
}

std::vector<double> lobatto_line(int degree) {
  if (degree == 0) return {0.5};
  std::vector<double> x(degree + 1);
  std::vector<double> w(degree + 1);
  check(PetscDTGaussLobattoLegendreQuadrature(degree + 1, PETSCGAUSSLOBATTOLEGENDRE_VIA_NEWTON, x.data(),
                                              w.data()));
  std::vector<double> unit(degree + 1);
  for (int i = 0; i <= degree; ++i) unit[i] = (1 + (x[i] - x[degree - i]) / 2) / 2;
  return unit;
}

}  // namespace

int max_quadrature_degree(Shape shape) {
  if (!is_simplex(shape)) return 41;
  return shape == Shape::triangle ? 20 : 10;
}

Quadrature quadrature(Shape shape, int degree) {
  degree = std::clamp(degree, 1, max_quadrature_degree(shape));
  return is_simplex(shape) ? symmetric_rule(shape, degree) : gauss_rule(shape, degree / 2 + 1);
}

Quadrature fine_quadrature(Shape shape, int degree) {
  return quadrature(shape, std::max(15, 2 * degree + 7));
}

Table testing_table(const Table& at_points, const Quadrature& rule) {
  Table table(at_points.columns(), at_points.rows());
  for (int i = 0; i < table.rows(); ++i)
    for (int q = 0; q < table.columns(); ++q) table(i, q) = rule.weights[q] * at_points(q, i);
  return table;
}

// On a simplex, the construction of Blyth and Pozrikidis, applied on the smallest face that holds the node.
std::vector<Point> lobatto_points(Shape shape, int degree) {
  const int dim = dimension(shape);
  const std::vector<double> x = lobatto_line(degree);
  std::vector<Point> points;
  for (const Index& at : lattice(shape, degree)) {
    double shift = 0;
    if (is_simplex(shape)) {
      const std::array<int, 4> all{at[0], at[1], at[2], degree - at[0] - at[1] - at[2]};
      const auto present = std::count_if(all.begin(), all.end(), [](int i) { return i > 0; });
      shift = (1 - x[all[0]] - x[all[1]] - x[all[2]] - x[all[3]]) / static_cast<double>(present);
    }
    Point point{};
    for (int k = 0; k < dim; ++k) point[k] = x[at[k]] + (at[k] > 0 ? shift : 0);
    points.push_back(point);
  }
  return points;
}

}  // namespace subcell
