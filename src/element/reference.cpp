#include "element/reference.hpp"

#include "element/bernstein.hpp"

namespace subcell {
namespace {

Table fold(const Table& a) {
  const int n = a.rows();
  Table folded = a;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n / 2; ++j) {
      folded(i, j) = (a(i, j) + a(i, n - 1 - j)) / 2;
      folded(i, n - 1 - j) = (a(i, j) - a(i, n - 1 - j)) / 2;
    }
  }
  return folded;
}

/// The derivative's adjoint in the inner product of the rule: W^-1 D^T W.
Table adjoint(const Table& derivative, const Quadrature& rule) {
  Table table = testing_table(derivative, rule);
  for (int i = 0; i < table.rows(); ++i)
    for (int q = 0; q < table.columns(); ++q) table(i, q) /= rule.weights[i];
  return table;
}

}  // namespace

Reference::Reference(Shape cell_shape, int cell_degree, FluxGraph flux_graph)
    : shape(cell_shape),
      degree(cell_degree),
      nodes(node_count(shape, degree)),
      edges(edge_count(shape, degree)),
      coupling_unit(reference_measure(shape) / nodes * degree),
      rule(quadrature(shape, 2 * degree)),
      graph(make_graph(shape, degree)),
      split(shape, degree, flux_graph) {
  for (int face = 0; face < face_count(shape); ++face)
    face_mass.push_back(mass_matrix(face_shape(shape, face), degree));
  const Shape base = is_box(shape) ? Shape::segment : shape;
  const Quadrature points = quadrature(base, 2 * degree);
  const Table at_lobatto = basis_values(base, degree, lobatto_points(base, degree));
  values = basis_values(base, degree, points.points);
  tests.values = testing_table(values, points);
  fit = is_box(shape) ? inverse(values) : solve(tests.values * values, tests.values);
  points_to_lobatto = at_lobatto * fit;
  lobatto_to_coefficients = inverse(at_lobatto);
  lobatto_to_points = values * lobatto_to_coefficients;
  lobatto_tests.values = testing_table(lobatto_to_points, points);
  identity = subcell::identity(values.columns());

  if (is_simplex(shape)) {
    Table lower = basis_values(shape, degree - 1, points.points);
    for (int q = 0; q < lower.rows(); ++q)
      for (int a = 0; a < lower.columns(); ++a) lower(q, a) *= degree;
    derivatives = {lower};
    tests.derivatives = {testing_table(lower, points)};
    lobatto_tests = {tests.values, tests.derivatives, transpose(lobatto_to_coefficients)};
    differences_to_nodes = fit * lower;
    for (int k = 0; k < dimension(shape); ++k) {
      Table differences(lower.columns(), nodes);
      for (int a = 0; a < lower.columns(); ++a) {
        differences(a, graph.subcells[a][k]) = 1;
        differences(a, graph.subcells[a][dimension(shape)]) = -1;
      }
      fitted_derivatives.push_back(differences * fit);
    }
  } else if (!is_box(shape)) {
    for (int k = 0; k < dimension(shape); ++k) {
      derivatives.push_back(basis_derivatives(shape, degree, points.points, k));
      fitted_derivatives.push_back(differentiation(shape, degree, k) * fit);
      tests.derivatives.push_back(testing_table(derivatives[k], points));
      lobatto_tests.derivatives.push_back(testing_table(derivatives[k] * lobatto_to_coefficients, points));
    }
  } else {
    const Table derivative = basis_derivatives(base, degree, points.points, 0) * fit;
    derivatives = {fold(derivative)};
    tests.derivatives = lobatto_tests.derivatives = {fold(adjoint(derivative, points))};
    for (Table* table : {&values, &fit, &tests.values, &lobatto_tests.values, &points_to_lobatto,
                         &lobatto_to_points, &lobatto_to_coefficients, &identity})
      *table = fold(*table);
  }

  const Table mass = mass_matrix(shape, degree);
  for (int k = 0; k < dimension(shape); ++k)
    full_gradients.push_back(mass * differentiation(shape, degree, k));
}

}  // namespace subcell
