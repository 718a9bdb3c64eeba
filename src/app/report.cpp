#include "app/report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "app/progress.hpp"
#include "base/text.hpp"
#include "io/escape.hpp"

namespace subcell {
namespace {

std::string counted(long count, const char* noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string cell_kinds(const Mesh& mesh) {
  constexpr std::array<const char*, 7> plurals{"vertices",   "segments",  "triangles", "quadrilaterals",
                                               "tetrahedra", "hexahedra", "prisms"};
  std::vector<std::string> kinds;
  kinds.reserve(mesh.blocks.size());
  for (const CellBlock& block : mesh.blocks)
    kinds.push_back(fmt::format("{}{}", block.geometry_degree > 1 ? "curved " : "",
                                plurals[static_cast<int>(block.shape)]));
  return fmt::format("{}", fmt::join(kinds, " and "));
}

std::string kind_of(const Problem& problem) {
  const char* flow = problem.flux ? "nonlinear flux" : "advection";
  if (!has_flow(problem)) return has_diffusion(problem) ? "diffusion" : "reaction";
  return has_diffusion(problem) ? fmt::format("{} and diffusion", flow) : flow;
}

std::string work_text(bool steady, const Result& result) {
  if (steady)
    return fmt::format("relative residual {:.2e} after {} and {}", result.relative_residual,
                       counted(result.iterations, "iteration"),
                       counted(result.residual_evaluations, "evaluation"));
  const std::string rejected =
      result.rejected_steps > 0 ? fmt::format(", and {} rejected", result.rejected_steps) : "";
  return fmt::format("t = {:g} after {}{}", result.time, counted(result.steps, "step"), rejected);
}

std::string benchmark_text(const BenchmarkResult& times, bool steady) {
  return row("benchmark",
             fmt::format("a {} takes {:.2f} ns an unknown and a MatMult {:.2f}: {:.2f} MatMults",
                         steady ? "residual" : "stage", times.residual_ns_per_dof, times.matmult_ns_per_dof,
                         times.residual_ns_per_dof / times.matmult_ns_per_dof));
}

std::string groups_text(const char* label, const std::map<std::string, double>& fluxes) {
  constexpr std::size_t most = 12;
  double largest = 0;
  for (const auto& [name, flux] : fluxes) largest = std::max(largest, std::abs(flux));
  std::vector<std::string> items;
  for (const auto& [name, flux] : fluxes)
    if (items.size() < most)
      items.push_back(
          fmt::format("{} {:.5g}", printable(name), std::abs(flux) <= 1e-12 * largest ? 0 : flux));
  if (fluxes.size() > most) items.emplace_back("and more in -summary");
  return items.empty() ? "" : row(label, fmt::format("{}", fmt::join(items, ", ")));
}

}  // namespace

std::string row(const std::string& label, const std::string& text) {
  return fmt::format("{:<11}{}\n", label, text);
}

std::string opening_text(Simulation& simulation) {
  const Problem& problem = simulation.problem();
  const Mesh& mesh = simulation.mesh();
  const std::string kind = kind_of(problem);
  const bool implicit = !problem.steady && describe(simulation.transient()->ts()).implicit;
  const std::string span =
      problem.steady ? "steady"
                     : fmt::format("from t = {:g} to {:g}{}", simulation.time(), problem.end_time,
                                   implicit                                      ? ", in implicit steps"
                                   : simulation.transient()->takes_local_steps() ? ", in local steps"
                                                                                 : "");
  std::string notes;
  for (const std::string& note : mesh.notes) notes += row("note", note);
  if (const std::string& velocity = simulation.op().flow().description(); !velocity.empty())
    notes += row("velocity", printable(velocity));
  return row("problem", fmt::format("{}, {}", problem.name.empty() ? kind : problem.name, span)) +
         row("mesh", fmt::format("{}: {} {}", printable(mesh.source), mesh.global_cells, cell_kinds(mesh))) +
         notes +
         row("scheme",
             fmt::format("{}, degree {}: {} on {}", simulation.op().scheme().name,
                         simulation.space().degree(), counted(simulation.space().global_size, "unknown"),
                         counted(size_of(mesh.comm), "rank")));
}

std::string result_text(Simulation& simulation, const Report& report) {
  const Result& result = report.result;
  const bool steady = simulation.problem().steady;
  if (report.benchmark) return benchmark_text(*report.benchmark, steady);
  std::string text = row("result", result.reason) + row("", work_text(steady, result));
  const std::string ever =
      steady ? "" : ", and over all steps " + interval_text(result.min_ever, result.max_ever);
  text += row("range", interval_text(result.min, result.max) + ever) + row("guarantee", report.promise.text);
  if (report.assumed_zero_inflow)
    text += row("note", "assumed zero inflow where the flow enters and no -inflow is given");
  if (result.l1_error && result.l2_error)
    text +=
        row("accuracy", fmt::format("L1 error {:.3e}, L2 error {:.3e}", *result.l1_error, *result.l2_error));
  text +=
      row("mass", fmt::format("{:.8g}, with a relative defect of {:.1e}", result.mass, result.mass_defect));
  text += groups_text("outflow", result.boundary_flux) + groups_text("mean", result.boundary_mean);
  if (result.velocity_correction > 1e-12)
    text += row("divergence", fmt::format("removed, by a change of {:.3g}% in the velocity",
                                          100 * result.velocity_correction));
  for (const auto& [x, value] : report.probes)
    text +=
        row("probe", fmt::format("u({}) = {:.8g}",
                                 fmt::join(x.begin(), x.begin() + simulation.mesh().dimension, ", "), value));
  if (report.spectrum) text += subcell::report(*report.spectrum);
  return text + row("time", fmt::format("set-up {}, solve {}", duration_text(report.setup_seconds),
                                        duration_text(report.solve_seconds)));
}

}  // namespace subcell
