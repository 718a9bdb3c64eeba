// A caller's own time loop: a solvent decays into its daughter while both are carried through an aquifer.
//
// Two solvers share one mesh and one flow, and transport one species each. This program owns the loop and the
// chemistry, and couples them by Strang splitting. Each solver has options of its own: try -parent_ts_view,
// or -daughter_afc_scheme lo.

#include <petscsys.h>

#include <cmath>
#include <subcell/output.hpp>

namespace {

using subcell::Point;

constexpr double day = 86400;
constexpr double porosity = 0.3;
constexpr double darcy_flux = 0.15 / day;  // m/s
constexpr double decay_rate = 0.02 / day;
constexpr double end_time = 300 * day;

void check(PetscErrorCode code) { PetscCallAbort(PETSC_COMM_WORLD, code); }

/// Turns the part of the parent that decays in this time into the daughter. Bernstein coefficients bound the
/// solution, so a convex combination of them keeps the bounds, and the total mass.
void react(subcell::Solver& parent, subcell::Solver& daughter, double time, Vec work) {
  const double left = std::exp(-decay_rate * time);
  check(VecWAXPY(work, 1 - left, parent.solution(), daughter.solution()));
  daughter.set_state(work);
  check(VecAXPBY(work, left, 0, parent.solution()));
  parent.set_state(work);
}

bool run() {
  const subcell::Domain aquifer(
      {.velocity = {.components = {darcy_flux, 0.0}}, .box = {.upper = {100, 40, 0}, .faces = {25, 16, 0}}});

  subcell::Problem species;
  species.storage = porosity;
  species.end_time = end_time;
  species.inflow = 0.0;
  subcell::Solver daughter(aquifer, species, subcell::Options::with_prefix("daughter_"));
  species.inflow = subcell::formula("abs(y - 20) < 10");
  subcell::Solver parent(aquifer, species, subcell::Options::with_prefix("parent_"));

  long steps = 0;
  parent.observe([&steps](const subcell::Event&) { ++steps; });

  Vec work = nullptr;
  check(VecDuplicate(parent.solution(), &work));
  constexpr int intervals = 150;
  bool solved = true;
  for (int k = 1; solved && k <= intervals; ++k) {
    react(parent, daughter, end_time / intervals / 2, work);
    const double until = end_time * k / intervals;
    solved = parent.solve(until).converged && daughter.solve(until).converged;
    react(parent, daughter, end_time / intervals / 2, work);
  }
  check(VecDestroy(&work));
  subcell::write_plot("daughter.png", daughter,
                      {.title = "Daughter", .subtitle = subcell::caption(daughter)});

  // On the plume's axis, the parent has decayed for as long as the water has travelled.
  const Point well{50, 20, 0};
  const double exact = std::exp(-decay_rate * well[0] * porosity / darcy_flux);
  const double of_parent = parent.values({well})[0];
  const double of_daughter = daughter.values({well})[0];
  check(PetscPrintf(PETSC_COMM_WORLD,
                    "after %ld steps, at the well: parent %.4f (exact %.4f), daughter %.4f (%.4f)\n", steps,
                    of_parent, exact, of_daughter, 1 - exact));
  return solved && std::abs(of_parent - exact) < 2e-3 && std::abs(of_daughter - (1 - exact)) < 1e-2;
}

}  // namespace

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  bool right = false;
  try {
    right = run();
  } catch (const subcell::InputError& error) {
    check(PetscFPrintf(PETSC_COMM_WORLD, stderr, "error: %s\n", error.what()));
  }
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
