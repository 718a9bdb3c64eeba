// Traffic at a light that turns green: the density u of cars obeys u_t + (u (1 - u))_x = 0.
// All of Subcell's and PETSc's solver options apply: try -degree 3, -afc_scheme lo or -ts_view.

#include <petscdmplex.h>

#include <algorithm>
#include <cstdio>
#include <subcell/solver.hpp>

using subcell::Point;

PetscErrorCode count_steps(TS /*ts*/, PetscInt step, PetscReal time, Vec /*u*/, void* /*context*/) {
  if (step % 10 == 0)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %" PetscInt_FMT ", t = %g\n", step, time));
  return 0;
}

bool solve(DM road) {
  subcell::Problem problem;
  problem.flux = subcell::make_flux([](auto u) { return std::array{u * (1 - u)}; });
  problem.initial = problem.inflow = [](Point x) { return x[0] < 0 ? 1.0 : 0.0; };
  problem.exact = [](Point x, double t) { return std::clamp((1 - x[0] / t) / 2, 0.0, 1.0); };
  problem.end_time = 0.5;

  subcell::Solver solver(problem, road);
  PetscCallAbort(PETSC_COMM_WORLD, TSMonitorSet(solver.ts(), count_steps, nullptr, nullptr));
  const subcell::Result result = solver.solve();
  solver.write("traffic.png");

  const double error = result.l1_error.value_or(1);
  PetscPrintf(PETSC_COMM_WORLD, "%s: u in [%g, %g], u(0) = %.4f, L1 error %.2e\n", result.reason.c_str(),
              result.min, result.max, solver.values({{0, 0, 0}})[0], error);
  return result.converged && error < 1e-2;
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  DM road = nullptr;
  PetscCall(PetscOptionsInsertString(
      nullptr, "-road_dm_plex_dim 1 -road_dm_plex_box_faces 200 -road_dm_plex_box_lower -1"));
  PetscCall(DMPlexCreate(PETSC_COMM_WORLD, &road));
  PetscCall(DMSetOptionsPrefix(road, "road_"));
  PetscCall(DMSetFromOptions(road));
  bool solved = false;
  try {
    solved = solve(road);
  } catch (const subcell::InputError& error) {
    PetscFPrintf(PETSC_COMM_WORLD, stderr, "error: %s\n", error.what());
  }
  PetscCall(DMDestroy(&road));
  PetscCall(PetscFinalize());
  return solved ? 0 : 1;
}
