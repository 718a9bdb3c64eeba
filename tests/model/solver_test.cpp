#include "subcell/solver.hpp"

#include <gtest/gtest.h>
#include <petscdmplex.h>

#include <cmath>
#include <tuple>

#include "base/options.hpp"
#include "base/petsc.hpp"
#include "mesh/gmsh/sdk.hpp"
#include "support/options.hpp"

namespace subcell {
namespace {

using testing::petsc_mesh;
using testing::ScopedOptions;

// Burgers' equation in space and time: the shock between 1 and 0 moves at speed 1/2.
TEST(ParallelSolver, FindsASteadyShockOnTheUsersMeshThroughItsSnes) {
  Problem problem;
  problem.flux = make_flux([](auto u) { return std::array{u * u / 2, u}; });
  problem.inflow = problem.exact = [](Point x) { return x[0] < 0.25 + x[1] / 2 ? 1.0 : 0.0; };
  problem.steady = true;
  Solver solver(problem, petsc_mesh("-dm_plex_simplex 0 -dm_plex_box_faces 12,12"));
  ASSERT_EQ(solver.ts(), nullptr);
  int calls = 0;
  const auto monitor = [](SNES, PetscInt, PetscReal, void* count) {
    return callback([count] { ++*static_cast<int*>(count); });
  };
  check(SNESMonitorSet(solver.snes(), monitor, &calls, nullptr));

  const Result result = solver.solve();
  EXPECT_TRUE(result.converged) << result.reason;
  EXPECT_GT(calls, 1);
  EXPECT_LT(result.l1_error.value_or(1), 0.5 / 12);
  EXPECT_NEAR(result.boundary_flux.at("3"), 0.75, 0.01);  // PETSc's tag of the top
  const std::vector<double> values = solver.values({{0.5, 0.9, 0}, {0.9, 0.5, 0}});
  EXPECT_NEAR(values[0], 1, 1e-3);
  EXPECT_NEAR(values[1], 0, 1e-3);
}

// The source is x times 2 t, on the unit square.
TEST(Solver, TakesFieldsAndTablesInFormulas) {
  const ScratchFolder folder;
  const std::string mesh = folder.write("a.msh", R"($MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
4
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
$EndNodes
$Elements
1
1 3 2 1 1 1 2 3 4
$EndElements
$NodeData
1
"heat"
1
0
3
0
1
4
1 0
2 1
3 1
4 0
$EndNodeData
)");
  Problem problem;
  problem.source = formula("heat * ramp(t)", {{"heat"}, {{"ramp", folder.write("a.csv", "0,0\n2,4\n")}}});
  problem.end_time = 1;
  const ScopedOptions options("-dm_refine 1 -dm_plex_filename " + mesh);
  EXPECT_NEAR(Solver(problem).solve().mass, 0.5, 1e-10);
}

// Two layers in series, whose second half is the cells with the label 7.
TEST(ParallelSolver, TakesRegionsFromCellSets) {
  const Handle<DM> dm = petsc_mesh("-dm_plex_simplex 0 -dm_plex_box_faces 6,3");
  PetscInt cells = 0;
  check(DMPlexGetHeightStratum(dm, 0, nullptr, &cells));
  check(DMGetCoordinatesLocalSetUp(dm));
  check(DMCreateLabel(dm, "Cell Sets"));
  for (PetscInt cell = 0; cell < cells; ++cell) {
    Point centre{};
    check(DMPlexComputeCellGeometryFVM(dm, cell, nullptr, centre.data(), nullptr));
    if (centre[0] > 0.5) check(DMSetLabelValue(dm, "Cell Sets", cell, 7));
  }
  Problem problem;
  problem.diffusion = {1.0};
  problem.region_diffusion["7"] = {4.0, 0.0, 0.0, 9.0};
  problem.group_dirichlet["4"] = 1.0;
  problem.group_robin["2"] = {8.0, 0.0};
  problem.steady = true;
  const Result result = Solver(problem, dm).solve();
  EXPECT_TRUE(result.converged) << result.reason;
  EXPECT_NEAR(result.boundary_flux.at("2"), 1 / (0.5 + 0.125 + 0.125), 1e-6);
}

TEST(ParallelSolver, GoesOnWithASourceInTheState) {
  const ScopedOptions options("-dm_plex_box_faces 3,3");
  Problem problem;
  problem.diffusion = {1.0};
  problem.storage = 2.0;
  problem.source = [](Point, double t, double u) { return -4 * t * u * u; };
  problem.initial = 1.0;
  Solver solver(problem);
  EXPECT_NEAR(solver.solve().mass, 2 / (1 + 1.0), 1e-6);
  check(TSSetMaxTime(solver.ts(), 2));
  EXPECT_NEAR(solver.solve().mass, 2 / (1 + 4.0), 1e-6);
}

TEST(ParallelSolver, AStiffProblemTakesAnExplicitTypeFromCode) {
  const ScopedOptions options("-dm_plex_box_faces 4 -dm_plex_box_bd periodic");
  Problem problem;
  problem.velocity = {1.0};
  problem.initial = 1.0;
  problem.reaction = 3000.0;
  Solver solver(problem);
  EXPECT_TRUE(has_type(solver.ts(), "bounded_dirk"));
  check(TSSetType(solver.ts(), TSEULER));
  const Result result = solver.solve();
  EXPECT_TRUE(result.converged && result.steps >= 3000 && result.min_ever >= 0) << result.reason;
}

TEST(ParallelSolver, GoesOnToALaterTimeWithTheUsersIntegrator) {
  const ScopedOptions options("-dm_plex_box_faces 9 -dm_plex_box_bd periodic -degree 3 -ts_dt 0.01");
  Problem problem;
  problem.velocity = {1.0};
  problem.initial = 2.0;
  problem.reaction = 1.0;
  problem.end_time = 0.5;
  Solver solver(problem);
  PetscInt size = 0;
  check(VecGetSize(solver.solution(), &size));
  EXPECT_EQ(size, 27);
  check(TSSetType(solver.ts(), TSEULER));
  EXPECT_NEAR(solver.solve().mass, 2 * std::pow(0.99, 50), 1e-12);
  check(TSSetMaxTime(solver.ts(), 1));
  const Result later = solver.solve();
  EXPECT_EQ(later.steps, 100);
  EXPECT_NEAR(later.mass, 2 * std::pow(0.99, 100), 1e-12);
  EXPECT_LT(later.mass_defect, 1e-12);
}

TEST(ParallelSolver, ATypeSetInCodeGivesWhatItsOptionGives) {
  Problem problem;
  problem.velocity = {1.0, 0.4};
  problem.inflow = [](Point x) { return x[1] < 0.4 ? 1.0 : 0.0; };
  problem.end_time = 0.3;
  const std::string common = "-dm_plex_box_faces 6,6 -ts_dt 0.05 ";
  for (const std::string first : {"", "-ts_type bdf"}) {
    for (const TSType type : {TSBEULER, TSBDF, TSEULER}) {
      const auto solve = [&](const std::string& options, bool in_code) {
        const ScopedOptions scope(common + options);
        Solver solver(problem);
        if (in_code) check(TSSetType(solver.ts(), type));
        const Result result = solver.solve();
        EXPECT_TRUE(result.converged) << type;
        return std::tuple(solver.values({{0.2, 0.45, 0}})[0], result.iterations, result.relative_residual,
                          result.min_ever);
      };
      EXPECT_EQ(solve(first, true), solve(std::string("-ts_type ") + type, false)) << first << " " << type;
    }
  }
}

TEST(ParallelSolver, RefusesATypeSetInCodeThatCannotServe) {
  const ScopedOptions options("-dm_plex_box_faces 12 -ts_dt 0.25");
  Problem problem;
  problem.velocity = {1.0};
  problem.inflow = 1.0;
  for (const TSType type : {TSMIMEX, TSALPHA2, TSDISCGRAD, TSGLLE, TSPSEUDO, TSIRK}) {
    Solver solver(problem);
    check(TSSetType(solver.ts(), type));
    EXPECT_THROW(solver.solve(), InputError) << type;
    check(TSSetType(solver.ts(), TSBEULER));
    EXPECT_TRUE(solver.solve().converged) << type;
  }
  problem.steady = true;
  Solver solver(problem);
  check(SNESSetType(solver.snes(), SNESMS));
  EXPECT_THROW(solver.solve(), InputError);
}

TEST(ParallelSolver, ARosenbrockMethodSetInCodeSolvesLinearSystemsOnly) {
  Problem problem;
  problem.velocity = {1.0};
  problem.inflow = 1.0;
  const auto solve = [&](const std::string& options) {
    const ScopedOptions scope("-dm_plex_box_faces 12 -ts_dt 0.01 -ts_max_time 0.1 " + options);
    Solver solver(problem);
    check(TSSetType(solver.ts(), TSROSW));
    return solver.solve().iterations;
  };
  EXPECT_EQ(solve(""), solve("-ts_type rosw"));
  EXPECT_THROW(solve("-ts_type bdf"), InputError);
}

TEST(ParallelSolver, GivesBackTheOptionsThatItHoldsBack) {
  const ScopedOptions options("-dm_plex_box_faces 12 -snes_convergence_test skip");
  Problem problem;
  problem.velocity = {1.0};
  problem.inflow = [](Point x) { return 1 + x[0]; };
  problem.source = [](Point x) { return x[0] < 0.5 ? 1.0 : 0.0; };
  problem.steady = true;
  EXPECT_TRUE(Solver(problem).solve().converged);
  EXPECT_TRUE(has_option("-snes_convergence_test"));
}

TEST(ParallelSolver, KeepsTheLimitsThatAreSetInCode) {
  const ScopedOptions options("-dm_plex_box_faces 12 -ts_dt 0.5");
  Problem problem;
  problem.velocity = {1.0};
  problem.inflow = 1.0;
  const auto iterations = [&](double rtol) {
    Solver solver(problem);
    check(TSSetType(solver.ts(), TSBEULER));
    check(SNESSetTolerances(get(TSGetSNES, solver.ts()), 0, rtol, 0, 1000, 100000));
    return solver.solve().iterations;
  };
  EXPECT_LT(2 * iterations(1e-2), iterations(1e-10));
}

TEST(ParallelSolver, ThrowsOnEveryRank) {
  const ScopedOptions options("-dm_plex_box_faces 4,4");
  Problem problem;
  EXPECT_THROW(Solver{problem}, InputError);  // no flux
  problem.velocity = {1.0, 0.0};
  problem.source = [](Point x) { return std::log(x[0] + x[1] - 0.2); };
  EXPECT_THROW(Solver{problem}, InputError);
  problem.source = {};
  EXPECT_THROW(Solver(problem, PETSC_COMM_WORLD, 7), InputError);
  EXPECT_THROW(Solver(problem, petsc_mesh("-dm_plex_dim 1")), InputError);
}

TEST(Solver, RepeatsALastStepThatAFunctionHasSurprised) {
  const testing::ScopedOptions scope("-dm_plex_dim 1");
  Problem problem;
  problem.velocity = {[](const Point&, double t) { return t > 0.995 ? 40 : 0.01; }};
  problem.initial = formula("x < 0.3");
  problem.inflow = 1;
  const Result result = Solver(problem, PETSC_COMM_SELF).solve();
  EXPECT_GT(result.rejected_steps, 0);
  EXPECT_EQ(result.time, 1);
  EXPECT_GE(result.min_ever, -1e-12);
  EXPECT_LE(result.max_ever, 1 + 1e-12);
}

}  // namespace
}  // namespace subcell
