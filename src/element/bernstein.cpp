#include "element/bernstein.hpp"

#include <cmath>

#include "element/quadrature.hpp"

namespace subcell {
namespace {

long double factorial(int n) {
  long double product = 1;
  for (int k = 2; k <= n; ++k) product *= k;
  return product;
}

/// x^n / n!, and zero for negative n: differentiating it lowers n by one.
long double monomial(long double x, int n) {
  long double product = n < 0 ? 0 : 1;
  for (int k = 1; k <= n; ++k) product *= x / k;
  return product;
}

/// The Bernstein polynomial of a simplex of `dim` dimensions, or its derivative if 0 <= direction < dim.
long double simplex_function(int dim, int degree, const int* index, const double* xi, int direction) {
  long double rest = 1;
  int rest_index = degree;
  long double plain = 1;
  long double lowered = 1;
  for (int k = 0; k < dim; ++k) {
    rest -= xi[k];
    rest_index -= index[k];
    plain *= monomial(xi[k], index[k]);
    lowered *= monomial(xi[k], index[k] - static_cast<int>(k == direction));
  }
  if (direction < 0 || direction >= dim) return factorial(degree) * plain * monomial(rest, rest_index);
  return factorial(degree) * (lowered * monomial(rest, rest_index) - plain * monomial(rest, rest_index - 1));
}

Table tabulate(Shape shape, int degree, std::span<const Point> points, int direction) {
  const std::vector<Index> nodes = lattice(shape, degree);
  Table table(static_cast<int>(points.size()), static_cast<int>(nodes.size()));
  for (int q = 0; q < table.rows(); ++q) {
    for (int j = 0; j < table.columns(); ++j) {
      long double value = 1;
      for (const Factor& f : factors(shape))
        value *= simplex_function(f.dimension(), degree, &nodes[j][f.first], &points[q][f.first],
                                  direction - f.first);
      table(q, j) = static_cast<double>(value);
    }
  }
  return table;
}

/// The integral of the product of two Bernstein polynomials over a simplex of `dim` dimensions.
long double simplex_mass(int dim, int degree, const int* a, const int* b) {
  const auto binomial = [](int m, int n) { return factorial(m + n) / (factorial(m) * factorial(n)); };
  long double product = factorial(degree) * factorial(degree) / factorial(2 * degree + dim);
  int rest_a = degree;
  int rest_b = degree;
  for (int k = 0; k < dim; ++k) {
    product *= binomial(a[k], b[k]);
    rest_a -= a[k];
    rest_b -= b[k];
  }
  return product * binomial(rest_a, rest_b);
}

}  // namespace

Table basis_values(Shape shape, int degree, std::span<const Point> points) {
  return tabulate(shape, degree, points, -1);
}

BasisAtPoint::BasisAtPoint(Shape shape, int degree)
    : degree_(degree),
      factors_(node_count(shape, degree),
               static_cast<double>(std::pow(factorial(degree), factors(shape).size()))) {
  for (int face = 0; face < face_count(shape); ++face) {
    coordinates_.push_back(barycentric(shape, face));
    for_each_node(shape, degree, [&](const Index& at) {
      exponents_.push_back(coordinates_.back().at(at, degree));
      factors_[node_number(shape, degree, at)] /= static_cast<double>(factorial(exponents_.back()));
    });
  }
}

const std::vector<double>& BasisAtPoint::operator()(const Point& xi) {
  values_ = factors_;
  const int* exponent = exponents_.data();
  for (const Barycentric& coordinate : coordinates_) {
    std::array<double, max_degree(Shape::segment) + 1> powers{1};
    for (int k = 0; k < degree_; ++k) powers[k + 1] = powers[k] * coordinate.at(xi, 1.0);
    for (double& value : values_) value *= powers[*exponent++];
  }
  return values_;
}

Table basis_derivatives(Shape shape, int degree, std::span<const Point> points, int direction) {
  return tabulate(shape, degree, points, direction);
}

Table interpolation(Shape shape, int degree, std::span<const Point> points) {
  return inverse(basis_values(shape, degree, points));
}

Table elevation(Shape shape, int from, int to) {
  if (from == to) return identity(node_count(shape, to));
  const std::vector<Point> points = lobatto_points(shape, to);
  return solve(basis_values(shape, to, points), basis_values(shape, from, points));
}

// With barycentric indices a, and lambda_0 = 1 - (the sum of the xi), coefficient a of du/dxi_k is
//   the sum over l of a_l (u[a - e_l + e_k] - u[a - e_l + e_0]).
// Here l runs over the factor that holds direction k.
Table differentiation(Shape shape, int degree, int direction) {
  const std::vector<Index> nodes = lattice(shape, degree);
  const int count = static_cast<int>(nodes.size());
  Table table(count, count);
  for (int i = 0; i < count; ++i) {
    const auto add = [&](Index lower, int weight) {
      if (weight == 0) return;
      table(i, node_number(shape, degree, lower)) -= weight;
      ++lower[direction];
      table(i, node_number(shape, degree, lower)) += weight;
    };
    for (int face = 0; face < face_count(shape); ++face) {
      const Barycentric lambda = barycentric(shape, face);
      if (!lambda.factor.has(direction)) continue;
      Index lower = nodes[i];
      if (lambda.factor.has(lambda.direction)) --lower[lambda.direction];
      add(lower, lambda.at(nodes[i], degree));
    }
  }
  return table;
}

Table mass_matrix(Shape shape, int degree) {
  const std::vector<Index> nodes = lattice(shape, degree);
  const int count = static_cast<int>(nodes.size());
  Table table(count, count);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < count; ++j) {
      long double value = 1;
      for (const Factor& f : factors(shape))
        value *= simplex_mass(f.dimension(), degree, &nodes[i][f.first], &nodes[j][f.first]);
      table(i, j) = static_cast<double>(value);
    }
  }
  return table;
}

}  // namespace subcell
