#include <gtest/gtest.h>

#include <cmath>

#include "element/bernstein.hpp"
#include "element/quadrature.hpp"

namespace subcell {
namespace {

template <class F>
void for_each_element(F test) {
  for (Shape shape : {Shape::segment, Shape::triangle, Shape::quadrilateral, Shape::tetrahedron,
                      Shape::hexahedron, Shape::prism}) {
    for (int degree = 1; degree <= max_degree(shape); ++degree) {
      SCOPED_TRACE(std::string(name(shape)) + " of degree " + std::to_string(degree));
      test(shape, degree);
    }
  }
}

double distance(const Table& a, const Table& b) {
  double largest = 0;
  for (int i = 0; i < a.rows(); ++i)
    for (int j = 0; j < a.columns(); ++j) largest = std::max(largest, std::abs(a(i, j) - b(i, j)));
  return largest;
}

TEST(Bernstein, ReproducesCoordinates) {
  for_each_element([](Shape shape, int degree) {
    const std::vector<Point> points = quadrature(shape, 5).points;
    const std::vector<Point> net = control_points(shape, degree);
    std::vector<Point> image(points.size());
    basis_values(shape, degree, points).apply(net[0].data(), image[0].data(), 3);
    for (std::size_t q = 0; q < points.size(); ++q)
      for (int k = 0; k < 3; ++k) EXPECT_NEAR(image[q][k], points[q][k], 1e-14);
  });
}

TEST(Bernstein, SparseDifferentiationMatchesTheDerivatives) {
  for_each_element([](Shape shape, int degree) {
    const std::vector<Point> points = lobatto_points(shape, degree);
    for (int k = 0; k < dimension(shape); ++k)
      EXPECT_LT(distance(basis_values(shape, degree, points) * differentiation(shape, degree, k),
                         basis_derivatives(shape, degree, points, k)),
                1e-13);
  });
}

TEST(Quadrature, IntegratesTheMassMatrixWithPositiveWeights) {
  for_each_element([](Shape shape, int degree) {
    for (const Quadrature& rule : {quadrature(shape, 2 * degree), fine_quadrature(shape, degree)}) {
      const Table values = basis_values(shape, degree, rule.points);
      Table weighted = transpose(values);
      for (int q = 0; q < rule.size(); ++q) {
        EXPECT_GT(rule.weights[q], 0);
        for (int i = 0; i < weighted.rows(); ++i) weighted(i, q) *= rule.weights[q];
      }
      EXPECT_LT(distance(weighted * values, mass_matrix(shape, degree)), 1e-15);
    }
  });
}

TEST(Shape, FacesCarryTheirOwnLobattoPoints) {
  for_each_element([](Shape shape, int degree) {
    const std::vector<Point> inside = lobatto_points(shape, degree);
    for (int face = 0; face < face_count(shape); ++face) {
      const std::vector<Point> own = lobatto_points(face_shape(shape, face), degree);
      const std::vector<int> nodes = face_nodes(shape, degree, face);
      for (std::size_t i = 0; i < nodes.size(); ++i)
        for (int k = 0; k < 3; ++k)
          EXPECT_NEAR(face_point(shape, face, own[i])[k], inside[nodes[i]][k], 1e-15);
    }
  });
}

}  // namespace
}  // namespace subcell
