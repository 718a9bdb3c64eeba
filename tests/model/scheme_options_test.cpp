#include "model/scheme_options.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <map>

#include "base/vec.hpp"
#include "subcell/solver.hpp"
#include "support/options.hpp"

namespace subcell {
namespace {

/// Two values of each option.
const std::map<std::string, std::pair<std::string, std::string>> values{
    {"-afc_assembled", {"0", "1"}},
    {"-afc_bounds", {"subcell", "element"}},
    {"-afc_cancellation", {"0.3", "0.9"}},
    {"-afc_entropy_limit", {"0", "1"}},
    {"-afc_entropy_viscosity", {"0", "0.5"}},
    {"-afc_flux_graph", {"lines -afc_limiter smooth", "subcell -afc_limiter smooth"}},
    {"-afc_indicator", {"gradient", "laplacian"}},
    {"-afc_indicator_constant", {"0.01", "9"}},
    {"-afc_inflow", {"godunov", "characteristic"}},
    {"-afc_inflow_bounds", {"0", "1"}},
    {"-afc_least_stretch", {"0.2", "4"}},
    {"-afc_limit", {"0", "1"}},
    {"-afc_limiter", {"sharp", "smooth"}},
    {"-afc_lumped_stabilisation", {"0", "0.3"}},
    {"-afc_relax", {"none", "bounds -afc_indicator_constant 0.05"}},
    {"-afc_room", {"0", "0.8"}},
    {"-afc_steepening", {"0 -afc_indicator_constant 2", "0.2 -afc_indicator_constant 2"}},
    {"-afc_stencil", {"compact", "full"}},
    {"-afc_streamline_stabilisation", {"0", "0.3"}},
    {"-afc_stretch", {"1", "5"}},
    {"-afc_stretch_by_step", {"0", "1"}},
    {"-afc_sweeps", {"0", "2"}},
    {"-afc_target", {"galerkin", "none"}},
    {"-afc_time_derivative", {"local", "none"}},
    {"-afc_viscosity", {"upwind", "rusanov"}},
    {"-afc_viscosity_floor", {"0", "0.4"}},
};

Problem rough_problem(bool nonlinear, bool steady) {
  Problem problem;
  if (nonlinear)
    problem.flux = make_flux([](auto u) { return std::array{u * u / 2 + 0.1 * u, 0.4 * u * u - 0.3 * u}; });
  else
    problem.velocity = {[](const Point& x) { return 0.3 + x[1]; }, [](const Point& x) { return 0.6 - x[0]; }};
  const auto data = [](const Point& x, double t) {
    return 0.4 * std::sin(5 * x[0] + 4 * x[1] - 9 * t) + (x[0] + 0.3 * x[1] < 0.55 ? 0.6 : -0.3);
  };
  problem.initial = [data](const Point& x) { return data(x, 0); };
  problem.inflow = steady ? Field([data](const Point& x) { return data(x, 0.3); }) : Field(data);
  problem.steady = steady;
  problem.end_time = 0.2;
  return problem;
}

struct Outcome {
  std::vector<double> u;  ///< empty if the options are refused
  std::string warnings;
};

Outcome solve(const Problem& problem, const std::string& options) {
  const testing::ScopedOptions scope("-dm_plex_box_faces 7,6 " + options +
                                     (problem.steady ? " -snes_max_it 22" : ""));
  Outcome outcome;
  ::testing::internal::CaptureStderr();
  try {
    Solver solver(problem, PETSC_COMM_SELF);
    solver.solve();
    const ReadView u(solver.solution());
    outcome.u.assign(u.data(), u.data() + get(VecGetLocalSize, solver.solution()));
  } catch (const InputError&) {
    outcome.u.clear();
  }
  outcome.warnings = ::testing::internal::GetCapturedStderr();
  return outcome;
}

void expect_effect_or_warning(const Problem& problem, const std::string& setting) {
  for (const auto& entry : SchemeOptions::values({})) {
    const std::string& option = entry.first;
    if (setting.find(option + " ") != std::string::npos) continue;
    SCOPED_TRACE(setting + " " + option + (problem.flux ? ", nonlinear" : ", linear") +
                 (problem.steady ? ", steady" : ""));
    const Outcome a = solve(problem, setting + " " + option + " " + values.at(option).first);
    const Outcome b = solve(problem, setting + " " + option + " " + values.at(option).second);
    ASSERT_FALSE(a.u.empty() && b.u.empty());
    if (a.u.empty() || b.u.empty()) continue;
    double change = 0;
    for (std::size_t i = 0; i < a.u.size(); ++i) change = std::max(change, std::abs(a.u[i] - b.u[i]));
    const bool warned = (a.warnings + b.warnings).find(option + " has no effect") != std::string::npos;
    EXPECT_TRUE(change > 1e-9 || warned);
    // The warning must be true.
    if (warned && b.warnings.find("only guides") == std::string::npos) {
      EXPECT_LT(change, 1e-9);
    }
  }
}

// Degree 2 takes the tuned kernels where it can, and degree 5 always takes the general ones.
TEST(SchemeOptions, EachChangesTheResultOrIsNamedInAWarning) {
  for (const bool nonlinear : {false, true}) {
    for (const bool steady : {false, true}) {
      for (const char* setting :
           {"-degree 2", "-degree 5 -dm_plex_box_faces 4,3", "-degree 1 -dm_plex_simplex 1",
            "-degree 3 -dm_plex_simplex 1 -afc_relax bounds", "-afc_scheme lo -dm_plex_simplex 1",
            "-afc_scheme galerkin_l", "-afc_limit 0"})
        expect_effect_or_warning(rough_problem(nonlinear, steady), setting);
    }
    expect_effect_or_warning(rough_problem(nonlinear, false), "-ts_type beuler -ts_dt 0.1 -snes_rtol 1e-11");
  }
}

}  // namespace
}  // namespace subcell
