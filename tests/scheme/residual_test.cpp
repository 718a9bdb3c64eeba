// Properties that every setting of the residual must have, on rough states.

#include "scheme/setup.hpp"
#include "space/integrals.hpp"

namespace subcell::testing {
namespace {

/// Settings that keep the bounds. Between them they use every ingredient.
const std::vector<std::string> bounded{
    "",
    "-afc_scheme lo",
    "-afc_scheme lo_full",
    "-afc_scheme galerkin_l -afc_viscosity rusanov -mass_ksp_rtol 1e-15",
    "-afc_scheme ev_l -afc_relax bounds -afc_viscosity upwind -mass_ksp_rtol 1e-15",
    "-afc_relax none -afc_steepening 0.5",
    "-afc_bounds upwind -afc_lumped_stabilisation 0.25 -afc_stretch_by_step 0 -afc_stretch 0.3",
    "-afc_limiter sharp -afc_steepening 0.1",
    "-afc_limiter smooth -afc_cancellation 0.5 -afc_lumped_stabilisation 0.5 -afc_viscosity_floor 0.1",
    "-afc_assembled -afc_room 0 -afc_bounds subcell",
    "-afc_entropy_limit -afc_stretch_by_step 0 -afc_stretch 2",
};

Problem swirl(int dim) {
  Problem problem;
  if (dim == 1) problem.velocity = {-0.8};
  if (dim > 1)
    problem.velocity = {[](const Point& x) { return std::exp(x[1]) + std::sin(x[0]); },
                        [](const Point& x) { return 0.3 - x[1] * std::cos(x[0]); }};
  if (dim > 2) problem.velocity.emplace_back([](const Point& x) { return x[0] - x[1]; });
  return problem;
}

Problem nonconvex(int dim) {
  Problem problem;
  if (dim == 1) problem.flux = make_flux([](auto u) { return std::array{u * u * u - u * u}; });
  if (dim == 2) problem.flux = make_flux([](auto u) { return std::array{sin(4 * u), cos(4 * u)}; });
  if (dim == 3) problem.flux = make_flux([](auto u) { return std::array{sin(4 * u), u * u, 0.5 * u}; });
  return problem;
}

/// Calls `test(mesh options, degree, problem, scheme options)` for each kind of cell, flux and setting.
template <class Test>
void for_each_setting(Test test) {
  const std::vector<std::pair<std::string, int>> spaces{
      {segments, 5}, {triangles, 3}, {quadrilaterals, 2}, {tetrahedra, 2}, {hexahedra, 2}};
  for (const auto& [cells, degree] : spaces) {
    const int dim = cells == segments ? 1 : cells == triangles || cells == quadrilaterals ? 2 : 3;
    for (Problem problem : {swirl(dim), nonconvex(dim)}) {
      problem.inflow = noise(1);
      for (const std::string& options : bounded) {
        SCOPED_TRACE(cells + " " + options + (problem.flux ? " (nonlinear)" : ""));
        test(cells, degree, problem, options);
      }
      SCOPED_TRACE(cells + " -degree 1");
      test(cells, 1, problem, "");
    }
  }
}

TEST(ParallelResidual, AnEulerStepAtTheLimitKeepsBoundsAndMass) {
  for_each_setting(
      [](const std::string& cells, int degree, const Problem& problem, const std::string& options) {
        const Mesh mesh = warped_box(PETSC_COMM_WORLD, cells);
        const Case c(mesh, degree, problem, options);
        ASSERT_EQ(c.residual->guarantee.invariant_set().kind, InvariantSet::Kind::range);
        expect_euler_steps_keep_bounds_and_mass(c);
      });
}

/// For each node, the extremes of u over the nodes of its cells, or of its subcells.
std::vector<Range> local_bounds(const Case& c, bool subcell) {
  const std::vector<double> u = c.space.with_ghosts(c.u);
  std::vector<Range> bounds(u.size(), empty_range);
  const Batches& batches = c.space.blocks[0];
  const std::vector<Index> nodes = lattice(batches.shape, c.space.degree());
  const auto near = [&](const Index& a, const Index& b) {
    int up = 0;
    int down = 0;
    for (int k = 0; k < 3; ++k) {
      if (std::abs(a[k] - b[k]) > 1) return false;
      up += a[k] > b[k] ? 1 : 0;
      down += a[k] < b[k] ? 1 : 0;
    }
    return !is_simplex(batches.shape) || (up <= 1 && down <= 1);
  };
  for (int batch = 0; batch < batches.count; ++batch) {
    for (int k = 0; k < batches.nodes * lanes; ++k) {
      for (int j = 0; j < batches.nodes; ++j) {
        const double other = u[batches.dofs[batch][j * lanes + k % lanes]];
        Range& own = bounds[batches.dofs[batch][k]];
        if (!subcell || near(nodes[k / lanes], nodes[j])) own = hull(own, {other, other});
      }
    }
  }
  Exchange<Range>(c.space.halo).combine(bounds.data(), [](Range& a, const Range& b) { a = hull(a, b); });
  return bounds;
}

/// By how much an Euler step, of a multiple of the longest, leaves the local bounds. No boundary or range
/// interferes.
double local_violation(const std::string& cells, int degree, Problem problem, const std::string& options,
                       double factor) {
  const int dim = problem.flux ? problem.flux->components() : static_cast<int>(problem.velocity.size());
  const auto repeated = [dim](const std::string& word) {
    return dim == 1 ? word : dim == 2 ? word + "," + word : word + "," + word + "," + word;
  };
  const std::vector<Field> uniform{0.7, -0.4, 0.2};
  if (!problem.flux) problem.velocity.assign(uniform.begin(), uniform.begin() + dim);
  problem.range = Range{-9, 9};
  const Mesh mesh =
      warped_box(PETSC_COMM_WORLD, cells + " -dm_plex_box_faces " + repeated(dim == 3 ? "3" : "7") +
                                       " -dm_plex_box_bd " + repeated("periodic"));
  const Case c(mesh, degree, problem, options);
  // A ramp under the noise, so that local bounds are far tighter than the range.
  project(
      c.space,
      [](const Point& x) { return 0.8 * std::pow(std::sin(3.14159 * x[0]), 2) + 0.2 * noise(3).at(x, 0); }, 0,
      Projection::nodal, c.u);
  const Scheme& scheme = c.residual->op.scheme();
  const std::vector<Range> bounds =
      local_bounds(c, scheme.bounds == Scheme::Bounds::subcell && !scheme.full_stencil);
  const double dt = factor * c.residual->take_longest_step();
  c.residual->evaluate_rate(c.u, c.r);
  check(VecAXPY(c.u, dt, c.r));
  const ReadView u(c.u);
  double violation = 0;
  for (int i = 0; i < c.space.owned(); ++i)
    violation = std::max({violation, u[i] - bounds[i].high, bounds[i].low - u[i]});
  return reduce(c.space.comm(), violation, MPI_MAX);
}

TEST(ParallelResidual, AnEulerStepKeepsTheLocalMaximumPrinciple) {
  for_each_setting([](const std::string& cells, int degree, const Problem& problem,
                      const std::string& options) {
    // Linear elements go by their edges, whose bounds reach one node further upstream.
    if (options.find("-afc_relax") == std::string::npos) {
      EXPECT_LT(local_violation(cells, degree, problem, degree == 1 ? "-afc_target galerkin" : options, 1),
                1e-14);
    }
  });
  // The check sees a step that is too long, and a scheme without a limiter.
  EXPECT_GT(local_violation(quadrilaterals, 2, swirl(2), "", 1.5), 1e-4);
  EXPECT_GT(local_violation(quadrilaterals, 2, swirl(2), "-afc_limit 0 -afc_bounds subcell", 1), 1e-4);
}

TEST(ParallelResidual, DoesNotDependOnEarlierCalls) {
  for (Problem problem : {swirl(2), nonconvex(2)}) {
    if (!problem.flux) problem.velocity[0] = [](const Point& x, double t) { return x[0] * t + x[1]; };
    problem.inflow = [](const Point& x, double t) { return std::sin(x[0] + 3 * t); };
    problem.source = [](const Point& x, double t) { return x[1] * t; };
    const Mesh mesh = warped_box(PETSC_COMM_WORLD, quadrilaterals);
    for (const std::string& options : bounded) {
      const Case fresh(mesh, 2, problem, options);
      const Case used(mesh, 2, problem, options);
      const Parameters at{0.3, {0, 1}, {0, 1}, {-1, 1}, 0.002};
      fresh.residual->op.evaluate(at, fresh.u, fresh.r, Operator::Form::residual);
      Operator& op = used.residual->op;
      const Handle<Vec> other = duplicate(used.u);
      project(used.space, noise(5), 0, Projection::nodal, other);
      // Each differs from `at` in one parameter, or in all.
      for (const Parameters& before : {Parameters{0.9, {0, 1}, {0, 1}, {-1, 1}, 0.002},
                                       {0.3, {0, 1}, {0, 1}, {0, 0.1}, 0.002},
                                       {0.3, {0, 1}, {0, 1}, {-1, 1}, 0.01},
                                       {0.1, {0.2, 0.5}, {-1, 2}, {-7, 9}, 0}}) {
        op.evaluate(before, other, used.r, Operator::Form::low_order);
        op.differentiate(before, other, used.u, used.r, Operator::Form::residual);
        op.evaluate(at, used.u, used.r, Operator::Form::residual);
        check(VecAXPY(used.r, -1, fresh.r));
        EXPECT_EQ(largest_entry(used.r), 0) << options;
      }
    }
  }
}

TEST(Residual, VanishesOnConstants) {
  for_each_setting([](const std::string& cells, int degree, Problem problem, const std::string& options) {
    problem.inflow = 0.6;
    const Mesh mesh = warped_box(PETSC_COMM_SELF, cells);
    const Case c(mesh, degree, problem, options);
    check(VecSet(c.u, 0.6));
    c.residual->evaluate(c.u, c.r);
    EXPECT_LT(largest_entry(c.r), 1e-13);
  });
}

TEST(ParallelResidual, DoesNotDependOnTheNumberOfRanks) {
  for_each_setting(
      [](const std::string& cells, int degree, const Problem& problem, const std::string& options) {
        const auto by_cell = [&](MPI_Comm comm) {
          const Mesh mesh = warped_box(comm, cells);
          const Case c(mesh, degree, problem, options);
          c.residual->take_longest_step();
          c.residual->evaluate(c.u, c.r);
          const CellValues values = c.space.cell_values(c.r);
          const int nodes = c.space.blocks[0].nodes;
          std::map<std::int64_t, std::vector<double>> result;
          for (int cell = 0; cell < mesh.blocks[0].size(); ++cell)
            result[mesh.blocks[0].ids[cell]].assign(&values.blocks[0][cell * nodes],
                                                    &values.blocks[0][cell * nodes] + nodes);
          return std::pair(result, largest_entry(c.r));
        };
        const auto [whole, size] = by_cell(PETSC_COMM_SELF);
        ASSERT_GT(size, 1e-3);
        for (const auto& [id, values] : by_cell(PETSC_COMM_WORLD).first)
          for (std::size_t i = 0; i < values.size(); ++i)
            EXPECT_NEAR(values[i], whole.at(id)[i], 1e-12 * size);
      });
}

TEST(Residual, TunedAndGeneralKernelsAgree) {
  // The general kernels are the only ones that differentiate. A linear flux makes r homogeneous, so r'(u) u =
  // r(u).
  for (const std::string& cells : {triangles, quadrilaterals, tetrahedra, hexahedra}) {
    const Mesh mesh = warped_box(PETSC_COMM_SELF, cells);
    for (int degree = 1; degree <= 4; ++degree) {
      for (const bool steady : {false, true}) {
        SCOPED_TRACE(cells + " -degree " + std::to_string(degree));
        Problem problem = swirl(mesh.dimension);
        problem.steady = steady;
        const Case c(mesh, degree, problem, "-afc_range -inf,inf -afc_relax none");
        const Handle<Vec> product = duplicate(c.u);
        c.residual->evaluate(c.u, c.r);
        c.residual->differentiate(c.u, c.u, product);
        check(VecAXPY(product, -1, c.r));
        EXPECT_LT(largest_entry(product), 1e-12 * largest_entry(c.r));
      }
    }
  }
}

TEST(Residual, AssembledViscosityIsTheUpwindSchemeOnLinearSegments) {
  Problem problem;
  problem.velocity = {2.0};
  const Mesh mesh = warped_box(PETSC_COMM_SELF, segments);
  const Case c(mesh, 1, problem, "-afc_scheme lo -afc_assembled");
  c.residual->evaluate(c.u, c.r);
  const std::vector<double> u = c.space.cell_values(c.u).blocks[0];
  const std::vector<double> r = c.space.cell_values(c.r).blocks[0];
  for (std::size_t left = 0; left < u.size(); left += 2)
    EXPECT_NEAR(r[left + 1], -2 * (u[left + 1] - u[left]), 1e-14);
}

TEST(Residual, AssembledViscosityIsSmallerOnTriangles) {
  // With no flow through the boundary, -u . r is the viscous dissipation of linear elements.
  Problem problem;
  problem.stream_function = [](const Point& x) { return x[0] * (1 - x[0]) * x[1] * (1 - x[1]); };
  const Mesh mesh = warped_box(PETSC_COMM_SELF, triangles);
  const auto dissipation = [&](const std::string& options) {
    const Case c(mesh, 1, problem, options);
    c.residual->evaluate(c.u, c.r);
    double product = 0;
    check(VecDot(c.u, c.r, &product));
    return -product;
  };
  EXPECT_GT(dissipation("-afc_scheme lo -afc_assembled"), 0);
  EXPECT_LT(dissipation("-afc_scheme lo -afc_assembled"), 0.99 * dissipation("-afc_scheme lo"));
}

TEST(Residual, EntropyLimitingDissipatesEntropyWhereTheTargetProducesIt) {
  // An expansion shock of Burgers' equation: lumped Galerkin leaves it standing, and the entropy solution
  // spreads it.
  Problem problem;
  problem.flux = make_flux([](auto u) { return std::array{(u - 0.5) * (u - 0.5)}; });
  const Mesh mesh = warped_box(PETSC_COMM_SELF, segments + " -dm_plex_box_bd periodic", 0);
  const auto production = [&](const std::string& options, int seed) {
    const Case c(mesh, 2, problem, "-afc_scheme galerkin_l " + options);
    project(c.space, noise(seed), 0, Projection::nodal, c.u);
    c.residual->evaluate(c.u, c.r);
    double product = 0;
    check(VecDot(c.u, c.r, &product));
    return product;
  };
  for (int seed = 0; seed < 20; ++seed) {
    EXPECT_LT(production("-afc_entropy_limit", seed), 0);
    EXPECT_LT(production("-afc_entropy_limit", seed), production("", seed));
  }
}

TEST(Residual, SourcesAndDivergenceKeepPositivity) {
  Problem problem;
  problem.velocity = {[](const Point& x) { return std::sin(7 * x[0]); },
                      [](const Point& x) { return std::cos(5 * x[1] + x[0]); }};
  problem.reaction = [](const Point& x) { return 40 * x[0] - 5; };
  problem.source = [](const Point& x) { return x[1] > 0.8 ? 1.0 : 0.0; };
  for (const std::string& cells : {triangles, quadrilaterals}) {
    const Mesh mesh = warped_box(PETSC_COMM_SELF, cells);
    for (const std::string& options : bounded) {
      SCOPED_TRACE(cells + " " + options);
      const Case c(mesh, 3, problem, options);
      ASSERT_EQ(c.residual->guarantee.invariant_set().kind, InvariantSet::Kind::non_negative);
      project(
          c.space, [](const Point& x) { return noise(2).at(x, 0) > 0.5 ? 1.0 : 0.0; }, 0, Projection::nodal,
          c.u);
      const double before = mass(c.space, c.u);
      const double dt = c.residual->take_longest_step();
      const double supply = c.residual->evaluate_rate(c.u, c.r);
      check(VecAXPY(c.u, dt, c.r));
      EXPECT_GE(c.space.range_of(c.u).low, -1e-14);
      EXPECT_NEAR(mass(c.space, c.u) - before, dt * supply, 1e-14);
    }
  }
}

TEST(ParallelProjection, BoundedKeepsTheRangeAndMassOfAJump) {
  for (const std::string& cells : {triangles, quadrilaterals}) {
    const Mesh mesh = warped_box(PETSC_COMM_WORLD, cells, 0);
    for (int degree = 1; degree <= 6; ++degree) {
      const Space space(mesh, degree);
      const Handle<Vec> u = space.create_vector();
      const Field jump = [](const Point& x) { return x[0] + x[1] < 0.9 ? 2.0 : -1.0; };
      project(space, jump, 0, Projection::l2, u);
      const double best = mass(space, u);
      project(space, jump, 0, Projection::bounded, u);
      EXPECT_GE(space.range_of(u).low, -1);
      EXPECT_LE(space.range_of(u).high, 2);
      EXPECT_NEAR(mass(space, u), best, 1e-12);
    }
  }
}

TEST(Projection, BoundedIsOfFullOrderInsideTheRange) {
  const Field wave = [](const Point& x) { return std::sin(5 * x[0]) * std::cos(4 * x[1]); };
  for (const std::string cells : {"-dm_plex_simplex 0", "-dm_plex_simplex 1"}) {
    for (int degree = 1; degree <= 4; ++degree) {
      const auto error = [&](const std::string& faces) {
        const Mesh mesh = warped_box(PETSC_COMM_SELF, cells + " -dm_plex_box_faces " + faces);
        const Space space(mesh, degree);
        const Handle<Vec> u = space.create_vector();
        project(space, wave, 0, Projection::bounded, u, Range{-2, 2});
        return error_norms(space, u, wave, 0).l2;
      };
      EXPECT_GT(std::log2(error("16,16") / error("32,32")), degree + 0.8) << cells << " -degree " << degree;
    }
  }
}

}  // namespace
}  // namespace subcell::testing
