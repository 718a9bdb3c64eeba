// Properties of the residual with diffusion, walls and sources in u, on rough states and data.

#include <fmt/format.h>

#include "scheme/setup.hpp"
#include "space/integrals.hpp"

namespace subcell::testing {
namespace {

/// A tensor whose strong direction, 1000 times as strong as the others, turns from cell to cell.
std::vector<Field> turning_tensor(int dim, double size) {
  const auto direction = [](const Point& x, int k) {
    return std::sin(7 * x[0] + 5 * x[1] + 3 * x[2] + 2 * k);
  };
  std::vector<Field> entries;
  entries.reserve(9);
  for (int k = 0; k < dim * dim; ++k)
    entries.emplace_back([=](const Point& x) {
      return size * (direction(x, k / dim) * direction(x, k % dim) + (k % (dim + 1) == 0 ? 1e-3 : 0));
    });
  return entries;
}

/// Problems whose solutions stay within [0, 1].
std::vector<Problem> bounded_problems(int dim) {
  Problem still;
  still.diffusion = turning_tensor(dim, 1);
  still.storage = [](const Point& x) { return x[0] < 0.43 ? 1e-2 : 3; };
  still.dirichlet = [](const Point& x) { return noise(1).at(x, 0) > 0.5 ? 1.0 : 0.0; };
  still.group_robin["left"] = {[](const Point& x) { return 1e3 * x[1] * x[1] + 0.1; }, noise(4)};
  still.group_neumann["right"] = 0.0;

  Problem flowing = still;
  flowing.diffusion = turning_tensor(dim, 1e-2);
  flowing.dispersion = {0.1, 0.0};
  flowing.velocity.assign(dim, -0.6);
  if (dim > 1) flowing.velocity[0] = [](const Point& x) { return x[1] - 0.3; };
  flowing.reaction = noise(5);
  flowing.source = [](const Point& x) { return 0.9 * noise(5).at(x, 0); };

  Problem reacting = flowing;
  reacting.flux = make_flux([](auto u) { return std::array{u * u / (u * u + 0.5 * (1 - u) * (1 - u))}; });
  reacting.reaction = {};
  reacting.source = Field::of_state([](const Point& x, double u) { return 40 * u * (1 - u) * (u - x[0]); });
  return {still, flowing, reacting};
}

template <class Test>
void for_each_case(const std::vector<std::string>& settings, Test test) {
  const std::vector<std::pair<std::string, int>> spaces{{segments, 5},       {triangles, 1},  {triangles, 3},
                                                        {quadrilaterals, 2}, {tetrahedra, 2}, {hexahedra, 2}};
  for (const auto& [cells, degree] : spaces) {
    const Mesh mesh = warped_box(PETSC_COMM_WORLD, cells);
    int number = 0;
    for (const Problem& problem : bounded_problems(mesh.dimension)) {
      ++number;
      for (const std::string& options : settings) {
        SCOPED_TRACE(fmt::format("{} {}, degree {}, problem {}", cells, options, degree, number));
        test(mesh, degree, problem, options);
      }
    }
  }
}

void expect_bounds_and_mass(const Mesh& mesh, int degree, const Problem& problem,
                            const std::string& options) {
  const Case c(mesh, degree, problem, options);
  ASSERT_EQ(c.residual->guarantee.invariant_set().bounds, (Range{0, 1}));
  expect_euler_steps_keep_bounds_and_mass(c);
}

TEST(ParallelDiffusion, AnEulerStepAtTheLimitKeepsBoundsAndMass) {
  for_each_case({"", "-afc_target galerkin", "-afc_time_derivative none", "-afc_limiter smooth",
                 "-afc_scheme lo", "-afc_bounds upwind -afc_limiter net -afc_lumped_stabilisation 0.25"},
                expect_bounds_and_mass);
}

TEST(ParallelDiffusion, EdgesKeepBoundsMassAndConstantsOnAnyRanks) {
  for (const std::string& cells : {segments, triangles, quadrilaterals, tetrahedra, hexahedra}) {
    const double warp = cells == quadrilaterals || cells == hexahedra ? 0 : 0.3;
    const Mesh shared = warped_box(PETSC_COMM_WORLD, cells, warp);
    const Mesh alone = warped_box(PETSC_COMM_SELF, cells, warp);
    for (const double size : {1e-6, 1e-2, 10.0}) {
      SCOPED_TRACE(fmt::format("{}, D = {}", cells, size));
      Problem problem = bounded_problems(shared.dimension)[1];
      problem.diffusion = turning_tensor(shared.dimension, size);
      problem.dispersion = {size, 0.0};
      expect_bounds_and_mass(shared, 1, problem, "-afc_target muscl");
      const Case spread(shared, 1, problem, "");
      const Case whole(alone, 1, problem, "");
      ASSERT_TRUE(spread.residual->op.scheme().edge_based);
      for (const Case* c : {&spread, &whole}) c->residual->evaluate(c->u, c->r);
      EXPECT_NEAR(norm_of(spread.r), norm_of(whole.r), 1e-11 * norm_of(whole.r));

      // The source balances the reaction at u = 1, which is an end of the invariant set.
      // A Dirichlet wall would take a part of so rough a source, and none of the reaction.
      problem.dirichlet = {};
      problem.robin = problem.group_robin["left"] = {noise(3), 1.0};
      problem.source = problem.reaction;
      const Case level(shared, 1, problem, "");
      check(VecSet(level.u, 1));
      level.residual->evaluate(level.u, level.r);
      EXPECT_LT(largest_entry(level.r), 1e-13 * (1 + size));
    }
  }
}

TEST(ParallelDiffusion, TheResidualDoesNotDependOnTheRanks) {
  for (const std::string& cells : {triangles, hexahedra}) {
    const Mesh shared = warped_box(PETSC_COMM_WORLD, cells);
    const Mesh alone = warped_box(PETSC_COMM_SELF, cells);
    for (const Problem& problem : bounded_problems(shared.dimension)) {
      const Case spread(shared, 2, problem, "");
      const Case whole(alone, 2, problem, "");
      for (const Case* c : {&spread, &whole}) c->residual->evaluate(c->u, c->r);
      EXPECT_NEAR(norm_of(spread.r), norm_of(whole.r), 1e-11 * norm_of(whole.r));
    }
  }
}

// With the consistent mass of an integrator, whose du/dt moves with u.
TEST(ParallelDiffusion, ProductsWithTheJacobianMatchDifferences) {
  for_each_case({"-afc_relax none -afc_steepening 0 -afc_limit 0"},
                [](const Mesh& mesh, int degree, const Problem& problem, const std::string& options) {
                  if (problem.flux) return;  // the streamline term's weight has kinks
                  const Case c(mesh, degree, problem, options);
                  Scheme scheme = c.residual->op.scheme();
                  scheme.rate = Scheme::Rate::integrator;
                  c.residual->terms.set_scheme(scheme);
                  const Handle<Vec> rate = duplicate(c.u);
                  const Handle<Vec> direction = duplicate(c.u);
                  const Handle<Vec> product = duplicate(c.u);
                  const Handle<Vec> moved = duplicate(c.u);
                  project(c.space, noise(6), 0, Projection::nodal, rate);
                  project(c.space, noise(7), 0, Projection::nodal, direction);
                  Parameters& at = c.residual->at;
                  at.rate = rate;
                  at.shift = at.inverse_step = 30;
                  c.residual->op.differentiate(at, c.u, direction, product, Operator::Form::residual);
                  c.residual->evaluate(c.u, c.r);
                  check(VecAXPY(c.u, 0.01, direction));
                  check(VecAXPY(rate, 0.3, direction));
                  c.residual->evaluate(c.u, moved);
                  check(VecAXPBYPCZ(moved, -100, -1, 100, c.r, product));
                  EXPECT_LT(largest_entry(moved), 1e-10 * largest_entry(product));
                });
}

// Nitsche's method is symmetric, and its penalty must outweigh the fluxes of any tensor.
TEST(Diffusion, TheUnlimitedOperatorIsSymmetricAndDissipative) {
  for_each_case({"-afc_limit 0 -afc_time_derivative none"},
                [](const Mesh& mesh, int degree, const Problem& problem, const std::string& options) {
                  if (has_flow(problem)) return;
                  const Case c(mesh, degree, problem, options);
                  const int n = c.space.owned();
                  const Handle<Vec> unit = duplicate(c.u);
                  Table a(n, n);
                  for (int j = 0; j < n; ++j) {
                    check(VecZeroEntries(unit));
                    WriteView{unit}[j] = -1;
                    c.residual->differentiate(c.u, unit, c.r);
                    for (int i = 0; i < n; ++i) a(i, j) = ReadView(c.r)[i];
                  }
                  for (int k = 0; k < n; ++k) {
                    ASSERT_GT(a(k, k), 0) << "pivot " << k;
                    for (int i = k + 1; i < n; ++i) {
                      ASSERT_NEAR(a(i, k), a(k, i), 1e-9 * (a(k, k) + 1));
                      for (int j = k + 1; j < n; ++j) a(i, j) -= a(i, k) * a(k, j) / a(k, k);
                    }
                  }
                });
}

}  // namespace
}  // namespace subcell::testing
