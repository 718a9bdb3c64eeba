#include "subcell/output.hpp"

#include <fmt/format.h>

#include "flow/file_time.hpp"
#include "io/case_means.hpp"
#include "io/case_result.hpp"
#include "io/files.hpp"
#include "io/plot.hpp"
#include "io/probe.hpp"
#include "io/vtu.hpp"
#include "io/vtu_grid.hpp"
#include "model/adaptation.hpp"
#include "scheme/volume/volume_terms.hpp"

namespace subcell {
namespace {

CellValues on_cells(const Component& one, double time) {
  CellValues u = one.space.cell_values(one.u);
  if (const auto* terms = dynamic_cast<const VolumeTerms*>(one.terms.get())) {
    one.op().balance(one.guarantee->at(time), one.u);
    terms->add_sides(u);
  }
  return u;
}

/// The species that a solver stands for; or its u, under the given name.
std::vector<NamedValues> fields_of(const Solver& solver, const std::string& name) {
  std::vector<NamedValues> fields;
  for (const int k : Simulation::numbers_in(solver)) {
    const Component& one = Simulation::of(solver).components[k];
    fields.push_back({one.name.empty() ? name : one.name, on_cells(one, solver.time())});
  }
  return fields;
}

/// A file of MODFLOW's has one species, so each of several gets its own.
std::string case_path(const std::string& path, const Solver& solver, const std::string& name) {
  if (solver.species().empty() || !path.ends_with(".ucn")) return path;
  return fmt::format("{}_{}.ucn", path.substr(0, path.size() - 4), name);
}

FlowCase& case_for(const std::string& path, const Solver& solver) {
  const Mesh& mesh = Simulation::of(solver).mesh;
  if (Simulation::of(solver).adapt)
    throw InputError(fmt::format(
        "-output {}: an adapted mesh has other cells than the flow solver's. Write a .vtu", path));
  if (!mesh.flow_case)
    throw InputError(
        fmt::format("-output {}: a result can go back only to the {} that was read, but the mesh is {}", path,
                    path.ends_with(".ucn") ? "MODFLOW model" : "OpenFOAM case", mesh.source));
  return *mesh.flow_case;
}

}  // namespace

void write_case(const std::string& path, const Solver& solver, const CaseStyle& style) {
  FlowCase& flow_case = case_for(path, solver);
  for (const auto& [name, u] : fields_of(solver, style.name)) {
    CaseResult result = u.degree == 0 ? case_result(u) : case_means(u);
    result.time = start_in_file(flow_case.contents, solver.problem()) + solver.time();
    result.steady = solver.problem().steady;
    flow_case.write({case_path(path, solver, name), name, style.overwrite}, result);
  }
}

void check_case(const std::string& path, const Solver& solver, const CaseStyle& style, bool frames) {
  FlowCase& flow_case = case_for(path, solver);
  const double start = start_in_file(flow_case.contents, solver.problem());
  const double end = solver.problem().steady ? 0 : solver.problem().end_time;
  for (const int k : Simulation::numbers_in(solver)) {
    const std::string& own = Simulation::of(solver).components[k].name;
    const std::string& name = own.empty() ? style.name : own;
    flow_case.check_output({case_path(path, solver, name), name, style.overwrite, frames},
                           {start + (frames ? solver.time() : end), start + end});
  }
}

VtuGrid vtu_grid(const Solver& solver, const VtuStyle& style) {
  return join_shares(Simulation::of(solver).mesh, share_of_grid(fields_of(solver, style.name), style.cells));
}

void write_vtu(const std::string& path, const Solver& solver, const VtuStyle& style) {
  write_vtu(path, fields_of(solver, style.name), solver.time(), style.cells);
}

void write_boundary_vtu(const std::string& path, const Solver& solver, const VtuStyle& style) {
  if (solver.domain().degree() > 0)
    throw InputError(path + ": the boundary's faces are written at degree 0 alone");
  write_boundary_vtu(path, fields_of(solver, style.name), solver.time());
}

void write_plot(const std::string& path, const Solver& solver, const PlotStyle& style) {
  std::vector<std::pair<CellValues, PlotStyle>> panels;
  for (const int k : Simulation::numbers_in(solver)) {
    const Component& one = Simulation::of(solver).components[k];
    PlotStyle& own = panels.emplace_back(on_cells(one, solver.time()), style).second;
    if (one.name.empty()) continue;
    own.name = one.name;
    if (solver.species().empty()) continue;
    own.title = style.title.empty() ? one.name : fmt::format("{}: {}", style.title, one.name);
    own.exact = one.problem.exact;
  }
  write_plot(path, panels, solver.time());
}

std::string caption(const Solver& solver) {
  return fmt::format("{}, degree {}, {} unknowns",
                     solver.problem().steady ? "steady state" : fmt::format("t = {:g}", solver.time()),
                     solver.domain().degree(), Simulation::first_in(solver).space.global_size);
}

FrameSeries::FrameSeries(const std::string& path, const VtuStyle& style)
    : series_(std::make_shared<VtuSeries>(path, style)) {}

void FrameSeries::resume(const Solver& solver) { series_->resume(solver.domain().comm(), solver.time()); }
void FrameSeries::add(const Solver& solver) {
  series_->add(fields_of(solver, series_->style().name), solver.time());
}
void FrameSeries::finish(const Solver& solver) { series_->write_list(solver.domain().comm()); }

ProbeSet::ProbeSet(const Domain& domain, std::vector<Point> points)
    : probes_(std::make_shared<Probes>(SharedDomain::of(domain).mesh, std::move(points))),
      domain_(SharedDomain::of(domain).weak_from_this()) {}

const std::vector<Point>& ProbeSet::points() const { return probes_->points(); }
bool ProbeSet::inside(std::size_t i) const { return probes_->inside(i); }
std::vector<double> ProbeSet::values(const Solver& solver) const {
  if (domain_.lock().get() != &SharedDomain::of(solver.domain())) return solver.values(points());
  const Component& one = Simulation::first_in(solver);
  const auto* terms = dynamic_cast<const VolumeTerms*>(one.terms.get());
  const CellValues u = on_cells(one, solver.time());
  return terms != nullptr ? probes_->values(u, terms->conduction().shares()) : probes_->values(u);
}

std::vector<double> Solver::values(const std::vector<Point>& points) const {
  return ProbeSet(domain(), points).values(*this);
}

void Solver::write(const std::string& path) const {
  if (path.ends_with(".foam") || path.ends_with(".ucn")) return write_case(path, *this);
  check_writable(domain().comm(), "Solver::write", path, {".vtu", ".png", ".msh"});
  if (path.ends_with(".msh") && !adaptation_)
    throw InputError(path +
                     ": only an adapted mesh can be written. Give -adapt_tolerance or -adapt_unknowns");
  if (path.ends_with(".msh")) return adaptation_->write_mesh(path);
  if (path.ends_with(".vtu")) return write_vtu(path, *this);
  write_plot(path, *this, {.title = problem().name, .subtitle = caption(*this), .exact = problem().exact});
}

}  // namespace subcell
