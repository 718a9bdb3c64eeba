// What the scheme promises, on every kind of mesh. These go through Solver, as the program does.

#include "mesh/checks.hpp"
#include "mesh/zoo.hpp"
#include "subcell/solver.hpp"

namespace subcell::testing {
namespace {

constexpr double pi = std::numbers::pi;

Result solve(const Problem& problem, const std::string& line, MPI_Comm comm = PETSC_COMM_WORLD) {
  const ScopedOptions options(line);
  Result result = Solver(problem, comm).solve();
  EXPECT_TRUE(result.converged) << line << ": " << result.reason;
  return result;
}

/// A flow without divergence that is not a polynomial, enters at low x, and is periodic in y and z.
Problem winding_flow(int dim) {
  Problem problem;
  problem.velocity = {[dim](Point x) { return dim == 1 ? 1 : 1 + 0.3 * std::sin(2 * pi * x[1]); },
                      [](Point x) { return 0.4 + 0.2 * std::cos(3 * x[0]); },
                      [](Point x) { return 0.2 * std::sin(2 * pi * x[1] + x[0]); }};
  problem.velocity.resize(dim);
  problem.end_time = 0.3;
  return problem;
}

/// Jumps between 0 and 1, in the initial state and in the inflow.
Problem jumps(int dim) {
  Problem problem = winding_flow(dim);
  problem.initial = problem.inflow = [](Point x) {
    return std::sin(7 * x[0] + 2 * pi * (x[1] + x[2]) + 1) > 0.1 ? 1.0 : 0.0;
  };
  problem.exact = [](Point x) { return x[0] + 2 * x[1] + 3 * x[2]; };  // makes the errors a fingerprint of u
  return problem;
}

/// A smooth wave in a uniform flow. The steady one decays, or it would be constant in 1D.
Problem wave(const Kind& kind, bool steady) {
  const Point v{1, 0.4, kind.dimension() == 3 ? 0.2 : 0};
  const Point k{3,
                kind.periodic          ? 2 * pi
                : kind.dimension() > 1 ? 3
                                       : 0,
                kind.dimension() == 3 && !kind.periodic ? 2.0 : 0};
  Problem problem;
  problem.velocity.assign(v.begin(), v.begin() + kind.dimension());
  problem.steady = steady;
  problem.end_time = 0.2;
  if (steady) {
    problem.reaction = 1;
    problem.inflow =
        problem.exact = [=](Point x) { return std::exp(-x[0]) * std::cos(dot(k, x) - dot(k, v) * x[0]); };
  } else {
    problem.initial = problem.inflow =
        problem.exact = [=](Point x, double t) { return std::cos(dot(k, x) - dot(k, v) * t); };
  }
  return problem;
}

void expect_same(const Result& a, const Result& b) {
  EXPECT_GT(a.steps, 1);
  EXPECT_EQ(a.steps, b.steps);
  EXPECT_NEAR(a.mass, b.mass, 1e-12);
  EXPECT_NEAR(*a.l1_error, *b.l1_error, 1e-12);
  EXPECT_NEAR(*a.l2_error, *b.l2_error, 1e-12);
}

class Zoo : public ::testing::TestWithParam<Kind> {
 protected:
  std::string on_mesh(int degree, unsigned seed = 0) const {
    return fmt::format("-degree {} -dm_plex_filename {} ", degree,
                       folder_.write(fmt::format("{}-{}.msh", degree, count_++), msh_of(GetParam(), seed)));
  }
  static int dim() { return GetParam().dimension(); }

 private:
  ScratchFolder folder_;
  mutable int count_ = 0;
};

using ParallelZoo = Zoo;

/// Without the limiter, whose bounds would hide a drift.
TEST_P(Zoo, KeepsConstants) {
  for (int degree = 1; degree <= max_degree(GetParam().shape); ++degree) {
    Problem problem = winding_flow(dim());
    problem.initial = problem.inflow = 0.7;

    const Result result = solve(problem, on_mesh(degree) + "-afc_limit 0");
    EXPECT_NEAR(result.min_ever, 0.7, 1e-12) << "degree " << degree;
    EXPECT_NEAR(result.max_ever, 0.7, 1e-12) << "degree " << degree;
  }
}

TEST_P(Zoo, KeepsBoundsAndMass) {
  for (int degree = 1; degree <= max_degree(GetParam().shape); ++degree) {
    SCOPED_TRACE(degree);
    const Result result = solve(jumps(dim()), on_mesh(degree));
    EXPECT_GT(result.min_ever, -1e-12);
    EXPECT_LT(result.max_ever, 1 + 1e-12);
    EXPECT_LT(std::abs(result.mass_defect), 1e-11);
  }
}

TEST_P(Zoo, KeepsBoundsAndMassWhenSteady) {
  Problem problem = jumps(dim());
  problem.steady = true;
  problem.initial = {};
  const Result result = solve(problem, on_mesh(2) + "-steady_rtol 1e-10");
  EXPECT_GT(result.min, -1e-12);
  EXPECT_LT(result.max, 1 + 1e-12);
  EXPECT_LT(std::abs(result.mass_defect), 1e-8);
}

TEST_P(Zoo, IgnoresNumberingAndOrientation) {
  for (const auto& [degree, more] : {std::pair{1, "-dm_refine 1"}, {2, ""}, {4, ""}}) {
    SCOPED_TRACE(degree);
    expect_same(solve(jumps(dim()), on_mesh(degree) + more),
                solve(jumps(dim()), on_mesh(degree, degree) + more));
  }
}

TEST_P(ParallelZoo, IgnoresTheRanks) {
  if (size_of(PETSC_COMM_WORLD) == 1) GTEST_SKIP();
  const std::string line = on_mesh(3, 7);
  expect_same(solve(jumps(dim()), line), solve(jumps(dim()), line, PETSC_COMM_SELF));
}

/// The order is taken between two levels of -dm_refine. In 3D, levels fine enough to show it above degree 1
/// take minutes, so they run only in studies/meshes/run, which sets SUBCELL_STUDY.
TEST_P(Zoo, ConvergesAtOrderPPlusAHalf) {
  const bool brief = dim() == 3 && std::getenv("SUBCELL_STUDY") == nullptr;

  // In 1D the error is so small that the third order of the time steps would show.
  const std::string in_time = fmt::format("-initial_projection l2 -cfl {}", dim() == 1 ? 0.1 : 1);
  std::string row = fmt::format("| {} |", GetParam().name);
  for (const bool steady : {true, false}) {
    for (int degree = 1; degree <= (brief ? 1 : 3); ++degree) {
      const auto error = [&](int level) {
        const std::string line =
            fmt::format("-afc_limit 0 -dm_refine {} {}", level, steady ? "-steady_rtol 1e-11" : in_time);
        return *solve(wave(GetParam(), steady), on_mesh(degree) + line).l2_error;
      };
      // In time, degree 2 is the last to reach its order.
      const int coarse = brief ? 0 : degree == 2 && !steady && dim() < 3 ? 2 : 1;
      const double order = std::log2(error(coarse) / error(coarse + 1));
      EXPECT_GE(order, degree + 0.5) << "degree " << degree << (steady ? ", steady" : ", in time");
      row += fmt::format(" {:.2f} |", order);
    }
  }
  fmt::print("{}\n", row);
}

const auto kind_name = [](const auto& info) { return std::string(info.param.name); };
INSTANTIATE_TEST_SUITE_P(Meshes, Zoo, ::testing::ValuesIn(zoo), kind_name);
INSTANTIATE_TEST_SUITE_P(Meshes, ParallelZoo, ::testing::ValuesIn(zoo), kind_name);

TEST(ParallelBoxes, AgreeAcrossSeamsAndWithEmptyRanks) {
  for (const auto& [dim, box] : std::vector<std::pair<int, std::string>>{
           {1, "1"},
           {1, "3 -dm_plex_box_bd periodic"},
           {2, "1,1"},
           {2, "1,1 -dm_plex_simplex"},
           {2, "3,4 -dm_plex_box_bd periodic,periodic -dm_plex_simplex"},
           {3, "1,1,1"},
           {3, "1,3,3 -dm_plex_box_bd none,periodic,periodic -dm_plex_simplex"},
           {3, "3,3,3 -dm_plex_box_bd periodic,periodic,periodic"}}) {
    SCOPED_TRACE(box);
    Problem problem = jumps(dim);
    const std::string line =
        fmt::format("-degree 3 -ts_max_time 1 -dm_plex_dim {} -dm_plex_box_faces {}", dim, box);
    const Result result = solve(problem, line);
    expect_same(result, solve(problem, line, PETSC_COMM_SELF));
    EXPECT_GT(result.min_ever, -1e-12);
    EXPECT_LT(result.max_ever, 1 + 1e-12);
    EXPECT_LT(std::abs(result.mass_defect), 1e-11);
  }
}

}  // namespace
}  // namespace subcell::testing
