#include "element/quadrature.hpp"

#include <petscdt.h>

#include <algorithm>

#include "base/petsc.hpp"

namespace subcell {
namespace {

Quadrature gauss_rule(int count) {
  std::vector<double> x(count);
  Quadrature rule{{}, x};
  check(PetscDTGaussQuadrature(count, 0, 1, x.data(), rule.weights.data()));
  for (const double point : x) rule.points.push_back({point, 0, 0});
  return rule;
}

/// PETSc tabulates the symmetric rules of Witherden and Vincent, on the simplex with corners at -1 and 1.
Quadrature symmetric_rule(int dim, int degree) {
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
  if (is_box(shape)) return 41;
  return factors(shape).front().dimension() == 2 ? 20 : 10;
}

Quadrature quadrature(Shape shape, int degree) {
  degree = std::clamp(degree, 1, max_quadrature_degree(shape));
  Quadrature rule{{Point{}}, {1}};
  for (const Factor& factor : factors(shape)) {
    const int dim = factor.dimension();
    const Quadrature own = dim == 1 ? gauss_rule(degree / 2 + 1) : symmetric_rule(dim, degree);
    const Quadrature before = std::exchange(rule, {});
    for (int b = 0; b < own.size(); ++b) {
      for (int a = 0; a < before.size(); ++a) {
        std::copy_n(own.points[b].begin(), dim, &rule.points.emplace_back(before.points[a])[factor.first]);
        rule.weights.push_back(before.weights[a] * own.weights[b]);
      }
    }
  }
  return rule;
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
  const std::vector<double> x = lobatto_line(degree);
  std::vector<Point> points;
  for (const Index& at : lattice(shape, degree)) {
    Point point{};
    for (const Factor& factor : factors(shape)) {
      std::array<int, 4> all{};
      std::copy(at.begin() + factor.first, at.begin() + factor.end, all.begin());
      all[3] = degree - all[0] - all[1] - all[2];
      const auto present = std::count_if(all.begin(), all.end(), [](int i) { return i > 0; });
      const double shift = (1 - x[all[0]] - x[all[1]] - x[all[2]] - x[all[3]]) / static_cast<double>(present);
      for (int k = factor.first; k < factor.end; ++k)
        point[k] = x[at[k]] + (at[k] > 0 && factor.dimension() > 1 ? shift : 0);
    }
    points.push_back(point);
  }
  return points;
}

}  // namespace subcell
