// What a program can do with a Domain and its solvers beyond one solve.

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "mesh/gmsh/sdk.hpp"
#include "subcell/solver.hpp"
#include "support/options.hpp"
#include "support/refusal.hpp"

namespace subcell {
namespace {

double distance_between(Vec a, Vec b) {
  const Handle<Vec> difference = duplicate(a);
  check(VecWAXPY(difference, -1, a, b));
  return norm_of(difference);
}

Problem pulse(double diffusion = 0) {
  Problem problem;
  problem.initial = formula("hypot(x - 0.3, y - 0.4) < 0.2");
  problem.inflow = 0.2;
  problem.end_time = 0.3;
  if (diffusion > 0) problem.diffusion = {diffusion};
  return problem;
}

Domain drifting_box(const char* options = "-dm_plex_box_faces 7,6") {
  return Domain({.velocity = {.components = {1.0, 0.4}}, .options = options});
}

TEST(ParallelLibrary, StepsOneByOneGiveWhatOneSolveGives) {
  const Domain domain = drifting_box();
  for (const auto& [diffusion, options] : {std::pair{0.0, "-cfl 1"},
                                           {0.0, "-ts_type ssp -ts_ssp_type rks3"},
                                           {0.0, "-ts_type bdf -ts_dt 0.05"},
                                           {0.0, "-ts_rk_type 3bs -ts_adapt_type basic"},
                                           {1.0, "-ts_type bounded_dirk"}}) {
    Solver whole(domain, pulse(diffusion), options);
    Solver stepped(domain, pulse(diffusion), options);
    const Result expected = whole.solve();
    long steps = 0;
    while (stepped.step()) ++steps;
    const Result found = stepped.inspect();
    EXPECT_TRUE(found.converged) << options << ": " << found.reason;
    EXPECT_EQ(steps, expected.steps) << options;
    EXPECT_EQ(found.rejected_steps, expected.rejected_steps) << options;
    EXPECT_EQ(distance_between(whole.solution(), stepped.solution()), 0) << options;
  }
}

TEST(ParallelLibrary, SolvesUntilATimeAndTellsItsObservers) {
  Problem problem;
  problem.initial = 2.0;
  problem.reaction = 1.0;
  Solver solver(Domain({.options = "-dm_plex_box_faces 3,3"}), problem);
  std::vector<double> landed;
  long events = 0;
  solver.land_on({0.5, 0.1});
  solver.observe([&](const Event& event) {
    EXPECT_EQ(event.number, ++events);
    EXPECT_NEAR(solver.figures().mass, 2 * std::exp(-event.time), 1e-6);
    if (event.landed) landed.push_back(solver.time());
  });
  for (const double until : {0.0, 0.3, 0.3, 1.0, 2.5}) {
    const Result result = solver.solve(until);
    EXPECT_TRUE(result.converged) << result.reason;
    EXPECT_EQ(result.time, until);
    EXPECT_EQ(result.steps, events);
  }
  EXPECT_EQ(landed, (std::vector{0.1, 0.5}));
  EXPECT_THROW(solver.solve(1), InputError);
}

TEST(ParallelLibrary, AnObserverCanStopASolveWhichThenGoesOn) {
  for (const bool steady : {false, true}) {
    Problem problem = pulse();
    problem.inflow = formula("y < 0.4");
    problem.steady = steady;
    Solver solver(drifting_box(), problem);
    bool first = true;
    solver.observe([&](const Event& event) {
      if (event.number == 2 && std::exchange(first, false)) solver.stop();
    });
    const Result stopped = solver.solve();
    EXPECT_TRUE(stopped.stopped && !stopped.converged);
    EXPECT_EQ(steady ? stopped.iterations : stopped.steps, 2);
    EXPECT_TRUE(solver.solve().converged);
  }
}

// A periodic wave is carried half round, doubled, and carried home.
TEST(ParallelLibrary, ANewStateWidensTheBoundsAndEntersTheAccount) {
  Problem problem;
  problem.exact = formula("2 + 2*sin(2*pi*(x - t))");
  Solver solver(Domain({.degree = 4,
                        .velocity = {.components = {1.0}},
                        .options = "-dm_plex_box_faces 24 -dm_plex_box_bd periodic"}),
                problem);
  solver.set_state(formula("1 + sin(2*pi*x)"));
  EXPECT_NEAR(solver.solve(0.5).mass, 1, 1e-10);
  EXPECT_NEAR(solver.guarantee().range.high, 2, 0.02);
  const Handle<Vec> doubled = duplicate(solver.solution());
  check(VecAXPBY(doubled, 2, 0, solver.solution()));
  solver.set_state(doubled);
  const Result result = solver.solve();
  EXPECT_TRUE(result.converged) << result.reason;
  EXPECT_LT(result.l1_error.value_or(1), 5e-3);
  EXPECT_NEAR(result.mass, 2, 1e-10);
  EXPECT_LT(result.mass_defect, 1e-13);
  EXPECT_EQ(solver.guarantee().kind, "range");
  EXPECT_NEAR(solver.guarantee().range.high, 4, 0.04);
  check(VecSet(doubled, NAN));
  EXPECT_THROW(solver.set_state(doubled), InputError);
  EXPECT_EQ(solver.inspect().mass, result.mass);
}

TEST(ParallelLibrary, SolversThatShareAChangingFlowDoNotDisturbEachOther) {
  long samples = 0;
  const Field along = [&samples](const Point& x, double t) { return ++samples, std::cos(3 * t) + x[1] * t; };
  const DomainSettings settings{.velocity = {.components = {along, 0.3}},
                                .options = "-dm_plex_box_faces 6,5"};
  Problem porous = pulse(1e-3);
  porous.storage = formula("1 + x");
  const Domain shared(settings);
  Solver a(shared, pulse());
  Solver b(shared, porous);
  for (bool going = true; going;) {
    going = a.step();
    going = b.step() || going;
  }
  for (const auto& [solver, problem] : {std::pair{&a, pulse()}, {&b, porous}}) {
    Solver alone(Domain(settings), problem);
    EXPECT_TRUE(alone.solve().converged);
    EXPECT_EQ(distance_between(alone.solution(), solver->solution()), 0);
  }
}

TEST(ParallelLibrary, ASecondSolverDoesNotFitTheVelocityAgain) {
  long samples = 0;
  const Field along = [&samples](const Point& x) { return ++samples, 1 + x[1]; };
  const Domain domain({.velocity = {.components = {along, 0.0}}, .options = "-dm_plex_box_faces 6,5"});
  const Solver first(domain, pulse());
  EXPECT_GT(std::exchange(samples, 0), 0);
  EXPECT_TRUE(Solver(domain, pulse(0.01)).solve().converged);
  EXPECT_EQ(samples, 0);
}

TEST(ParallelLibrary, EachSolverHasItsOwnOptions) {
  const testing::ScopedOptions options(
      "-afc_scheme galerkin -heat_ts_type beuler -heat_ts_dt 0.1 -heat_pc_type jacobi");
  const Domain domain = drifting_box();
  Solver plain(domain, pulse());
  Solver prefixed(domain, pulse(), Options::with_prefix("heat_"));
  const std::size_t before = given_options("").size();
  {
    Solver own(domain, pulse(), "-afc_scheme lo -ts_type euler");
    EXPECT_EQ(own.method().discretisation, "lo");
    EXPECT_EQ(own.method().solver, "euler");
    EXPECT_TRUE(own.solve().converged);
  }
  EXPECT_EQ(given_options("").size(), before);
  EXPECT_EQ(plain.method().discretisation, "galerkin");
  EXPECT_EQ(prefixed.method().discretisation, "implicit_smooth");
  EXPECT_EQ(prefixed.method().preconditioner, "jacobi");
  EXPECT_STREQ(get(TSGetOptionsPrefix, prefixed.ts()), "heat_");
  EXPECT_EQ(prefixed.solve().steps, 3);
  EXPECT_NE(
      testing::refusal([&] { Solver(domain, pulse(), "-afc_shceme lo"); }).find("did you mean -afc_scheme"),
      std::string::npos);
  EXPECT_THROW(drifting_box("-degre 3"), InputError);
}

TEST(Library, ARestartGoesOnAsIfNothingHadHappened) {
  const ScratchFolder folder;
  const std::string path = folder.write("state.h5", "");
  const Domain domain = drifting_box();
  Solver first(domain, pulse());
  for (int k = 0; k < 3; ++k) first.step();
  first.checkpoint(path, {{"note", "mine"}});
  Solver second(domain, pulse());
  EXPECT_EQ(second.restart(path), (std::map<std::string, std::string>{{"note", "mine"}}));
  EXPECT_EQ(second.time(), first.time());
  EXPECT_EQ(second.solve().steps, first.solve().steps);
  EXPECT_EQ(distance_between(first.solution(), second.solution()), 0);
}

// Between two walls at 0, the slowest mode decays at the rate D pi^2.
TEST(ParallelLibrary, GivesTheSpectrumOfAState) {
  Problem problem;
  problem.diffusion = {2.0};
  problem.dirichlet = 0.0;
  problem.steady = true;
  Solver solver(Domain({.degree = 1, .box = {.dimension = 1}}), problem, "-afc_limit 0 -eps_nev 2");
  const SpectrumResult spectrum = solver.spectrum();
  ASSERT_EQ(spectrum.rightmost.size(), 2);
  EXPECT_NEAR(spectrum.rightmost[0].real() / (-2 * std::numbers::pi * std::numbers::pi), 1, 1e-2);
}

TEST(ParallelLibrary, OneSnesSeesEveryIterationOfEveryMethod) {
  Problem problem = pulse();
  problem.inflow = formula("y < 0.4");
  problem.steady = true;
  Solver solver(drifting_box("-dm_plex_box_faces 3,3"), problem, "-steady_rtol 1e-30");
  std::vector<PetscInt> numbers;
  const auto monitor = [](SNES, PetscInt number, PetscReal, void* all) {
    return callback([&] { static_cast<std::vector<PetscInt>*>(all)->push_back(number); });
  };
  check(SNESMonitorSet(solver.snes(), monitor, &numbers, nullptr));
  const Result result = solver.solve();
  EXPECT_EQ(result.methods, (std::vector<std::string>{"anderson", "newton", "march"}));
  ASSERT_EQ(std::ssize(numbers), result.iterations + 1);
  for (std::size_t k = 0; k < numbers.size(); ++k) ASSERT_EQ(numbers[k], k);
  EXPECT_EQ(get(SNESGetIterationNumber, solver.snes()), result.iterations);
  EXPECT_LT(get(SNESGetConvergedReason, solver.snes()), 0);
}

TEST(ParallelLibrary, TypesThatAProgramSetsReplaceSubcellsOwn) {
  const Domain domain = drifting_box("-dm_plex_box_faces 9,8 -degree 1");
  Problem problem = pulse();
  problem.inflow = formula("y < 0.4");
  Solver stepper(domain, problem);
  EXPECT_EQ(stepper.method().discretisation, "explicit_muscl");
  EXPECT_EQ(get(VecGetSize, get(TSGetSolution, stepper.ts())), 10 * 9);
  check(TSSSPSetType(stepper.ts(), TSSSPRKS2));
  EXPECT_EQ(stepper.method().solver, "ssp rks2");
  EXPECT_TRUE(stepper.solve(0.1).converged);
  check(TSSetType(stepper.ts(), TSBEULER));
  EXPECT_EQ(stepper.method().discretisation, "implicit_smooth");
  EXPECT_TRUE(stepper.solve(0.2).converged);
  check(TSSetType(stepper.ts(), "multirate_ssp"));
  EXPECT_EQ(stepper.method().discretisation, "explicit_muscl");
  EXPECT_TRUE(stepper.solve().converged);

  problem.steady = true;
  Solver usual(domain, problem);
  Solver by_newton(domain, problem);
  check(SNESSetType(by_newton.snes(), SNESNEWTONLS));
  EXPECT_TRUE(usual.solve().converged);
  EXPECT_EQ(by_newton.solve().methods, std::vector<std::string>{"newton"});
  EXPECT_LT(distance_between(usual.solution(), by_newton.solution()), 1e-5);
}

}  // namespace
}  // namespace subcell
