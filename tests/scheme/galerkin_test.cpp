// Without limiter and stabilisation the residual is Galerkin's. Here that is assembled from its definition.

#include <Eigen/LU>

#include "element/bernstein.hpp"
#include "scheme/setup.hpp"
#include "space/matrices.hpp"

namespace subcell::testing {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;

/// The basis of one cell at one reference point, in physical terms.
struct Sample {
  Sample(const CellBlock& block, int cell, int degree, const Point& xi) {
    const int dim = dimension(block.shape);
    const double* corners = block.cell_geometry(cell);
    Matrix3d jacobian = Matrix3d::Identity();
    basis_values(block.shape, 1, {&xi, 1}).apply(corners, x.data(), dim);
    for (int k = 0; k < dim; ++k)
      basis_derivatives(block.shape, 1, {&xi, 1}, k).apply(corners, jacobian.col(k).data(), dim);
    determinant = jacobian.determinant();
    inverse_transpose = jacobian.inverse().transpose();
    phi = basis_values(block.shape, degree, {&xi, 1});
    gradients.assign(phi.columns(), Vector3d::Zero());
    for (int k = 0; k < dim; ++k) {
      const Table derivative = basis_derivatives(block.shape, degree, {&xi, 1}, k);
      for (int j = 0; j < phi.columns(); ++j) gradients[j] += derivative(0, j) * inverse_transpose.col(k);
    }
  }

  Point x{};
  double determinant;
  Matrix3d inverse_transpose;
  Table phi;
  std::vector<Vector3d> gradients;
};

Vector3d wave_speed(const Problem& problem, const Point& x, double u) {
  Vector3d speed = Vector3d::Zero();
  if (problem.flux) problem.flux->derivative(1, &u, speed.data());
  for (std::size_t m = 0; m < problem.velocity.size(); ++m) speed.data()[m] = problem.velocity[m].at(x, 0);
  return speed;
}

/// r_i = the integral over the inlet of phi_i (u - u_in) f' . n, less that over the cells of phi_i (div f +
/// sigma u - s).
std::vector<double> galerkin(const Case& c, double divergence) {
  const Batches& batches = c.space.blocks[0];
  const int degree = c.space.degree();
  const std::vector<double> u = c.space.with_ghosts(c.u);
  std::vector<double> r(c.space.padded());
  std::vector<const int*> dofs(batches.block->size());
  for (int batch = 0; batch < batches.count; ++batch)
    for (int lane = 0; lane < batches.filled[batch]; ++lane)
      dofs[batches.cells[batch][lane]] = batches.dofs[batch] + lane;
  const auto integrate = [&](int cell, const Point& xi, const auto& integrand) {
    const Sample s(*batches.block, cell, degree, xi);
    double value = 0;
    Vector3d gradient = Vector3d::Zero();
    for (int j = 0; j < batches.nodes; ++j) {
      value += u[dofs[cell][j * lanes]] * s.phi(0, j);
      gradient += u[dofs[cell][j * lanes]] * s.gradients[j];
    }
    const double density = s.determinant * integrand(s, value, gradient, wave_speed(c.problem, s.x, value));
    for (int i = 0; i < batches.nodes; ++i) r[dofs[cell][i * lanes]] += s.phi(0, i) * density;
  };

  const Quadrature inside = quadrature(batches.shape, 2 * degree + 2);
  for (int cell = 0; cell < batches.block->size(); ++cell) {
    for (int q = 0; q < inside.size(); ++q) {
      integrate(cell, inside.points[q],
                [&](const Sample& s, double value, const Vector3d& gradient, const Vector3d& speed) {
                  const double local =
                      c.problem.source ? c.problem.reaction.at(s.x, 0) * value - c.problem.source.at(s.x, 0)
                                       : 0;
                  return -inside.weights[q] * (speed.dot(gradient) + divergence * value + local);
                });
    }
  }
  const Quadrature on_face = quadrature(face_shape(batches.shape, 0), 2 * degree + 2);
  for (const BoundaryFace& face : c.space.mesh().boundary) {
    const Vector3d normal(face_normal(batches.shape, face.face).data());
    for (int q = 0; q < on_face.size(); ++q) {
      integrate(face.cell, face_point(batches.shape, face.face, on_face.points[q]),
                [&](const Sample& s, double value, const Vector3d&, const Vector3d& speed) {
                  return on_face.weights[q] * (value - c.problem.inflow.at(s.x, 0)) *
                         std::min(0.0, speed.dot(s.inverse_transpose * normal));
                });
    }
  }
  c.space.assemble(r);
  return r;
}

void expect_galerkin(const Mesh& mesh, int degree, Problem problem, double divergence = 0) {
  problem.steady = true;
  problem.inflow = [](const Point& x) { return 0.2 + 0.5 * x[1]; };
  for (const char* options :
       {"-afc_scheme galerkin", "-afc_limit 0 -afc_lumped_stabilisation 0 -afc_inflow characteristic"}) {
    SCOPED_TRACE(mesh.source + ", degree " + std::to_string(degree) + ", " + options);
    const Case c(mesh, degree, problem, options);
    c.residual->evaluate(c.u, c.r);
    const std::vector<double> expected = galerkin(c, divergence);
    const double size = largest_entry(c.r);
    const ReadView r(c.r);
    for (int i = 0; i < c.space.owned(); ++i) ASSERT_NEAR(r[i], expected[i], 2e-12 * size);
  }
}

Problem with_velocity(std::vector<Field> velocity) {
  Problem problem;
  problem.velocity = std::move(velocity);
  return problem;
}

TEST(ParallelGalerkin, HoldsOnTrianglesAndGeneralQuadrilaterals) {
  const Problem turning =
      with_velocity({[](const Point& x) { return x[1] + 0.3; }, [](const Point& x) { return -0.2 - x[0]; }});
  for (const std::string& options : {triangles, quadrilaterals}) {
    const Mesh mesh = warped_box(PETSC_COMM_WORLD, options);
    expect_galerkin(mesh, 1, with_velocity({0.7, -0.4}));
    for (int degree = 2; degree <= 6; ++degree) expect_galerkin(mesh, degree, turning);
  }
}

TEST(Galerkin, HoldsInOneAndThreeDimensions) {
  for (int degree = 1; degree <= 3; ++degree) {
    expect_galerkin(warped_box(PETSC_COMM_SELF, segments), 2 * degree, with_velocity({-0.7}));
    expect_galerkin(warped_box(PETSC_COMM_SELF, tetrahedra), degree, with_velocity({0.7, -0.4, 0.2}));
    expect_galerkin(warped_box(PETSC_COMM_SELF, hexahedra, 0), degree, with_velocity({0.7, -0.4, 0.2}));
  }
}

TEST(Galerkin, HoldsWithDivergenceReactionAndSource) {
  Problem problem = with_velocity(
      {[](const Point& x) { return 1 + 0.5 * x[0]; }, [](const Point& x) { return 0.4 + 0.25 * x[1]; }});
  problem.reaction = 1.5;
  problem.source = [](const Point& x) { return 1 + x[0]; };
  for (const std::string& options : {triangles, quadrilaterals})
    expect_galerkin(warped_box(PETSC_COMM_SELF, options), 3, problem, 0.75);
}

TEST(Galerkin, HoldsForANonlinearFlux) {
  Problem problem;
  problem.flux = make_flux([](auto u) { return std::array{u * u / 2 + u, -0.5 * u}; });
  expect_galerkin(warped_box(PETSC_COMM_SELF, quadrilaterals), 1, problem);
}

TEST(ParallelGalerkin, ConsistentRateSolvesTheMassMatrix) {
  Problem problem = with_velocity({0.7, -0.4});
  problem.inflow = 0.3;
  const Mesh mesh = warped_box(PETSC_COMM_WORLD, quadrilaterals);
  const Case c(mesh, 3, problem, "-afc_scheme galerkin -mass_ksp_rtol 1e-14");
  const Handle<Vec> rate = duplicate(c.u);
  c.residual->evaluate_rate(c.u, rate);
  check(MatMult(assemble_mass_matrix(c.space), rate, c.r));
  const std::vector<double> expected = galerkin(c, 0);
  const ReadView r(c.r);
  for (int i = 0; i < c.space.owned(); ++i) EXPECT_NEAR(r[i], expected[i], 1e-13);
}

}  // namespace
}  // namespace subcell::testing
