// The edge-based scheme. residual_test.cpp has its bounds, mass, constants and ranks.

#include <numbers>

#include "scheme/setup.hpp"

namespace subcell::testing {
namespace {

Problem drift(int dim) {
  Problem problem;
  problem.velocity = {0.7, -0.4, 0.2};
  problem.velocity.resize(dim);
  problem.inflow = noise(1);
  return problem;
}

bool goes_by_edges(const Mesh& mesh, const Problem& problem, const std::string& options = "") {
  return Case(mesh, 1, problem, options).residual->op.scheme().edge_based;
}

TEST(ParallelEdges, ServeSteadyCoefficientsOnRegularCells) {
  for (const std::string& cells : {triangles, quadrilaterals, tetrahedra, hexahedra}) {
    const Mesh straight = warped_box(PETSC_COMM_WORLD, cells, 0);
    const Problem problem = drift(straight.dimension);
    EXPECT_TRUE(goes_by_edges(straight, problem)) << cells;
    EXPECT_EQ(goes_by_edges(warped_box(PETSC_COMM_WORLD, cells, 0.5), problem),
              is_simplex(straight.blocks[0].shape));
  }
  const Mesh mesh = warped_box(PETSC_COMM_WORLD, triangles);
  EXPECT_TRUE(goes_by_edges(mesh, drift(2), "-afc_steepening 0"));
  for (const char* options : {"-afc_target galerkin", "-afc_room 0.1", "-afc_scheme lo"})
    EXPECT_FALSE(goes_by_edges(mesh, drift(2), options)) << options;
  std::array<Problem, 5> others{drift(2), drift(2), drift(2), drift(2), drift(2)};
  others[0].velocity[0] = [](const Point& x) { return x[0]; };
  others[1].velocity[0] = [](const Point&, double t) { return 1 + t; };
  others[2].source = Field::of_state([](const Point&, double u) { return u * (1 - u); });
  others[3].diffusion = {[](const Point&, double t) { return 1 + t; }};
  others[4].steady = true;
  for (const Problem& problem : others) EXPECT_FALSE(goes_by_edges(mesh, problem));
}

// The sum of u_i r_i is minus the integral of grad u . D grad u. This D is not monotone on any of the meshes.
TEST(ParallelEdges, DissipateTheEnergyOfALinearState) {
  const Point slope{0.3, 0.5, -0.2};
  const Point strong{0.1, -1, 0.6};
  for (const std::string& cells : {triangles, quadrilaterals, tetrahedra, hexahedra}) {
    const Mesh mesh =
        warped_box(PETSC_COMM_WORLD, cells, cells == triangles || cells == tetrahedra ? 0.5 : 0);
    const int dim = mesh.dimension;
    Problem problem;
    problem.velocity.assign(dim, 1e-12);
    double energy = 0;
    for (int k = 0; k < dim * dim; ++k) {
      const double entry = strong[k / dim] * strong[k % dim] + (k % (dim + 1) == 0 ? 1e-3 : 0);
      problem.diffusion.emplace_back(entry);
      energy += slope[k / dim] * entry * slope[k % dim];
    }
    const Case c(mesh, 1, problem, "-afc_range -9,9");
    ASSERT_TRUE(c.residual->op.scheme().edge_based);
    project(
        c.space, [&](const Point& x) { return slope[0] * x[0] + slope[1] * x[1] + slope[2] * x[2]; }, 0,
        Projection::nodal, c.u);
    c.residual->evaluate(c.u, c.r);
    double product = 0;
    check(VecDot(c.u, c.r, &product));
    EXPECT_NEAR(product, -energy, 1e-6 * energy) << cells;
  }
}

TEST(Edges, AreTheUpwindSchemeOfThirdOrderOnAUniformLine) {
  constexpr int n = 40;
  const Mesh mesh =
      warped_box(PETSC_COMM_SELF, "-dm_plex_dim 1 -dm_plex_box_faces 40 -dm_plex_box_bd periodic", 0);
  const Case c(mesh, 1, drift(1), "-afc_range -9,9");
  const auto wave = [](double x) { return std::sin(2 * std::numbers::pi * x + 0.3); };
  project(
      c.space, [&](const Point& x) { return wave(x[0]); }, 0, Projection::nodal, c.u);
  c.residual->evaluate(c.u, c.r);
  const std::vector<double> r = c.space.cell_values(c.r).blocks[0];
  for (int cell = 0; cell < n; ++cell) {
    const auto u = [&](int k) { return wave(mesh.blocks[0].cell_geometry(cell)[0] + 1.0 * k / n); };
    EXPECT_NEAR(r[2 * cell], -0.7 * (2 * u(1) + 3 * u(0) - 6 * u(-1) + u(-2)) / 6, 1e-8) << cell;
  }
}

TEST(ParallelEdges, HaveTheirOwnDerivative) {
  const Mesh mesh = warped_box(PETSC_COMM_WORLD, tetrahedra);
  const Case c(mesh, 1, drift(3), "-afc_range -9,9");
  SmoothnessMarks marks;
  c.residual->op.mark(c.residual->at, c.u, marks);
  c.residual->at.marks = &marks;
  const Handle<Vec> direction = duplicate(c.u);
  const Handle<Vec> product = duplicate(c.u);
  project(c.space, noise(4), 0, Projection::nodal, direction);
  c.residual->differentiate(c.u, direction, product);
  const double size = largest_entry(product);
  constexpr double h = 1e-7;
  for (const double sign : {1.0, -1.0}) {
    c.residual->evaluate(c.u, c.r);
    check(VecAXPY(product, sign / h, c.r));
    check(VecAXPY(c.u, h, direction));
  }
  EXPECT_LT(largest_entry(product), 1e-5 * size);
}

}  // namespace
}  // namespace subcell::testing
