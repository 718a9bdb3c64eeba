#include "subcell/solver.hpp"

#include "app/petsc_options.hpp"
#include "app/simulation.hpp"
#include "io/files.hpp"
#include "io/plot.hpp"
#include "io/probe.hpp"
#include "io/vtu.hpp"

namespace subcell {
namespace {

Mesh default_mesh(MPI_Comm comm, const Problem& problem) {
  BoxDefaults box;
  if (problem.flux && !has_velocity(problem)) box.dimension = problem.flux->components();
  if (!problem.velocity.empty()) box.dimension = static_cast<int>(problem.velocity.size());
  if (box.dimension < 1 || box.dimension > 3) throw InputError("the flux must have 1, 2 or 3 components");
  return mesh_from_options(comm, box, problem.velocity_field);
}

std::unique_ptr<Simulation> prepare(Mesh mesh, Problem& problem, int degree) {
  const Discretisation choice = read_discretisation(mesh.comm, degree);
  auto simulation = std::make_unique<Simulation>(std::move(mesh), std::move(problem), choice);
  const OptionScreen screen(*simulation);
  simulation->create_solver();
  for (const std::string& warning : screen.warnings()) warn(simulation->mesh().comm, warning);
  return simulation;
}

}  // namespace

Solver::Solver(Problem problem, MPI_Comm comm, int degree)
    : simulation_(prepare(default_mesh(comm, problem), problem, degree)) {}
Solver::Solver(Problem problem, DM dm, int degree)
    : simulation_(prepare(mesh_from_dm(dm), problem, degree)) {}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

SNES Solver::snes() const {
  return simulation_->steady() != nullptr ? simulation_->steady()->snes() : nullptr;
}
TS Solver::ts() const {
  return simulation_->transient() != nullptr ? simulation_->transient()->ts() : nullptr;
}
Result Solver::solve() {
  const OptionScreen screen(*simulation_);
  return simulation_->solve();
}
Vec Solver::solution() const { return simulation_->solution(); }

std::vector<double> Solver::values(const std::vector<Point>& points) const {
  return Probes(simulation_->mesh(), points).values(simulation_->space().cell_values(solution()));
}

void Solver::write(const std::string& path) const {
  check_writable(simulation_->mesh().comm, "Solver::write", path, {".vtu", ".png"});
  const CellValues u = simulation_->space().cell_values(solution());
  if (path.ends_with(".vtu")) return write_vtu(path, u, simulation_->time());
  PlotStyle style;
  style.title = simulation_->problem().name;
  style.subtitle = simulation_->caption();
  style.exact = simulation_->problem().exact;
  write_plot(path, u, simulation_->time(), style);
}

}  // namespace subcell
