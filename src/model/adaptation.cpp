#include "model/adaptation.hpp"

#include <fmt/format.h>

#include "base/warnings.hpp"
#include "io/files.hpp"
#include "io/msh.hpp"
#include "mesh/gather.hpp"
#include "mesh/gmsh/script.hpp"
#include "model/results.hpp"
#include "scheme/boundary/wall_layers.hpp"
#include "scheme/element_terms.hpp"

namespace subcell {
namespace {

/// On one mesh in twenty the limiter cycles in a few cells, and another mesh is the quickest cure. So after a
/// pass that has converged, a loose solve gets only so many iterations; and the last solve gets `patience`,
/// and twice those of its loose part.
constexpr long most_loose_iterations = 300;
constexpr long patience = 100;
constexpr int spare_meshes = 2;
/// If so many passes in a row fail, the mesh is not the cause.
constexpr int most_failures = 3;

/// A pass that is not the last has nothing to warn of.
Result quiet_result(Simulation& s) {
  const Silence silence;
  Result result = judged_result(s);
  for (Component& one : s.components) one.warned_of_resolution = false;
  return result;
}

/// The coefficients of all cells, on rank 0.
std::vector<std::vector<double>> gather_state(const Component& s, Vec u) {
  std::vector<std::vector<double>> blocks = s.space.cell_values(u).blocks;
  for (int b = 0; b < std::ssize(blocks); ++b)
    blocks[b] = gather_cells(s.mesh, b, blocks[b], s.space.blocks[b].nodes);
  return blocks;
}

}  // namespace

Adaptation::Adaptation(std::shared_ptr<Simulation> first, Problem given)
    : comm_(first->mesh.comm),
      first_(std::move(first)),
      settings_(first_->adapt.value()),
      carried_(*first_, std::move(given)),
      estimators_(first_->components.size()) {
  const Mesh& mesh = first_->mesh;
  if (mesh.twins)
    throw InputError(mesh.source +
                     ": adaptation cannot keep a period of only two cells. Mesh it with at least 3");
  const double scale = SharedDomain::of(first_->domain).scale();
  collectively(comm_, [&] {
    if (!is_root()) return;
    auto shapes = is_script(mesh.source) && mesh.dimension > 1
                      ? std::make_unique<GmshShapes>(mesh.source, scale, mesh.embedding, mesh.dimension)
                      : nullptr;
    maker_.emplace(Geometry(SplitMesh(*carried_.whole), carried_.closed, std::move(shapes), degree()),
                   settings_, degree(), !carried_.velocity.components.empty());
    remesher = maker_->remesher().name();
    remesher_text = maker_->remesher().description();
  });
  broadcast(comm_, remesher, remesher_text);
}

/// Rank 0 gives the mesh, and the states to start from, if there are any.
Adaptation::Stage Adaptation::make_stage(std::shared_ptr<const AdaptedMesh> mesh, int number,
                                         const std::vector<const CellValues*>& start) const {
  const LogScope scope("AdaptSetUp");
  const Silence told_of_the_first;
  Mesh spread = spread_adapted(first_->mesh, mesh.get());
  spread.file = carried_.file;
  const Domain domain = SharedDomain::of(first_->domain).on(std::move(spread), carried_.velocity);
  Stage stage{std::make_shared<Simulation>(domain, carried_.problem, first_->controls), std::move(mesh),
              number};
  Simulation& s = *stage.simulation;
  s.begin_solve();
  if (!on_any_rank(comm_, is_root() && !start.empty())) return stage;
  std::optional<NodeSet> nodes;
  if (is_root()) nodes.emplace(*stage.mesh, degree());
  for (std::size_t k = 0; k < s.components.size(); ++k) {
    const Component& one = s.components[k];
    const std::vector<double> coefficients =
        nodes ? nodes->interpolate(nodes->sample(*start[k])) : std::vector<double>();
    one.space.set_from({&s.mesh, degree(), {scatter_cells(s.mesh, coefficients, one.space.blocks[0].nodes)}},
                       one.u);
  }
  s.start_from_state(0);
  return stage;
}

/// The first pass is on the given mesh, split.
void Adaptation::begin() {
  first_->begin_solve();
  std::shared_ptr<const AdaptedMesh> mesh;
  collectively(comm_, [&] {
    if (is_root()) mesh = maker_->first();
  });
  std::deque<CellValues> given;
  std::vector<const CellValues*> start;
  for (const Component& one : first_->components)
    if (first_->warm)
      start.push_back(
          &given.emplace_back(CellValues{carried_.whole.get(), degree(), gather_state(one, one.u)}));
  present_ = make_stage(std::move(mesh), 1, start);
}

// Each species must meet the tolerance. The mesh is made for the sum of their errors, each over its width.
void Adaptation::estimate() {
  Simulation& s = *present_.simulation;
  std::vector<Estimator::Solution> solutions;
  std::vector<LocalError> all;
  std::vector<Range> ranges;
  std::optional<NodeSet> set;
  if (is_root()) set.emplace(*present_.mesh, degree(), s.mesh.thickness.get());
  for (const Component& one : s.components) {
    const Handle<Vec> with_walls =
        show_wall_layers(*one.terms, dynamic_cast<const ElementTerms&>(*one.terms).boundary().walls(), one.u);
    const Range range = ranges.emplace_back(one.space.range_of(with_walls));
    std::vector<double> u = gather_state(one, one.u)[0];
    const std::vector<double> shown = gather_state(one, with_walls)[0];
    if (!set) continue;
    const LogScope scope("AdaptEstimate");
    const std::vector<LocalError> errors = local_errors(set->mesh, set->degree, set->nodes, set->places,
                                                        set->values_of(shown), set->thicknesses);
    solutions.push_back(
        {present_.mesh, {&present_.mesh->whole, set->degree, {std::move(u)}}, total_error(errors)});
    constexpr double least_width = 1e-6;  // of |u|: the noise of a constant species must not shape the mesh
    const double width = std::max(range.high - range.low, least_width * std::max(-range.low, range.high));
    add_errors(errors, s.components.size() == 1 ? 1 : 1 / (width + 1e-100), set->degree, all);
  }
  Estimate& estimate = present_.estimate = {0, true, true};
  bool settled = false;
  if (set) settled = maker_->examine(present_.mesh, all, schedule_->accuracy()) && present_.number > 1;
  for (std::size_t k = 0; k < ranges.size(); ++k) {
    double error = 0;
    if (set) {
      solutions[k].settled = settled;
      error = estimators_[k].add(std::move(solutions[k]), *set);
    }
    broadcast(comm_, error, settled, estimators_[k].trusted);
    s.components[k].error_estimate = error;
    const double mean = error / s.components[k].space.measure();
    constexpr double roundings = 10;
    if (mean <= roundings * rounding_of_u * std::max(-ranges[k].low, ranges[k].high)) continue;
    estimate = {std::max(estimate.error, mean / (ranges[k].high - ranges[k].low)),
                estimate.trusted && estimators_[k].trusted, settled};
  }
}

/// Moves on to the next mesh. If there is none, returns what the present one falls short of.
std::optional<std::string> Adaptation::remesh() {
  try {
    std::shared_ptr<const AdaptedMesh> mesh;
    bool limited = false;
    collectively(comm_, [&] {
      if (is_root()) mesh = maker_->next(schedule_->next_size(), limited);
    });
    if (!on_any_rank(comm_, mesh != nullptr)) {
      if (unknowns() > settings_.most_unknowns)
        return fmt::format("-adapt_unknowns {} is too few to keep the first mesh's {}, which takes about {}",
                           settings_.most_unknowns,
                           carried_.velocity.components.empty() ? "boundary" : "boundary and flow",
                           unknowns());
      return shortfall(present_.estimate.error <= settings_.tolerance ? Schedule::Verdict::met
                                                                      : Schedule::Verdict::out_of_unknowns);
    }
    if (on_any_rank(comm_, limited)) schedule_->reach_limit();
    std::vector<const CellValues*> start;
    for (const Estimator& estimator : estimators_)
      if (is_root()) start.push_back(&estimator.last());
    present_ = make_stage(std::move(mesh), present_.number + 1, start);
    return std::nullopt;
  } catch (const InputError& error) {
    return fmt::format("remeshing after pass {} failed: {}", present_.number, error.what());
  }
}

Result Adaptation::record(Result result) {
  const Simulation& s = *present_.simulation;
  if (!passes_.empty() && passes_.back().number == present_.number) passes_.pop_back();
  passes_.push_back({present_.number, s.mesh.global_cells, unknowns(),
                     reduce(comm_, MPI_Wtime() - began_, MPI_MAX), std::move(result)});
  for (const auto& observer : observers) observer(passes_.back());
  return passes_.back().result;
}

/// Goes on to the solver's own tolerance, or to that which the mesh's error needs.
void Adaptation::tighten(long most_iterations) {
  Simulation& s = *present_.simulation;
  const Result before = s.last;
  s.solve_steady({std::min(s.steady->settings().rtol, schedule_->solver_tolerance()), most_iterations});
  s.last.iterations += before.iterations;
  s.last.residual_evaluations += before.residual_evaluations;
  if (s.last.methods.empty()) s.last.methods = before.methods;
}

Result Adaptation::judge(const std::string& shortfall) {
  Simulation& s = *present_.simulation;
  if (s.last.converged && !shortfall.empty()) {
    s.last.converged = false;
    s.last.reason = "not converged: " + shortfall;
  }
  return judged_result(s);
}

std::string Adaptation::shortfall(Schedule::Verdict verdict) const {
  if (verdict == Schedule::Verdict::out_of_passes)
    return fmt::format("-adapt_passes {} was reached", settings_.most_passes);
  if (verdict == Schedule::Verdict::met || settings_.tolerance == 0) return "";
  return fmt::format(
      "the estimate is {:.2g} times -adapt_tolerance, and -adapt_unknowns {} allows no finer mesh",
      present_.estimate.error / settings_.tolerance, settings_.most_unknowns);
}

Result Adaptation::solve(std::shared_ptr<Simulation>& present) {
  began_ = MPI_Wtime();
  if (present_.number == 0) begin();
  schedule_.emplace(settings_, first_->mesh.dimension, degree());
  for (int spare = spare_meshes, failures = 0;;) {
    Simulation& s = *(present = present_.simulation);
    const bool solvable = !passes_.empty() && failures == 0;
    s.solve_steady({schedule_->solver_tolerance(), solvable ? most_loose_iterations : no_limit});
    if (s.last.stopped || !std::isfinite(s.last.relative_residual)) return judged_result(s);
    estimate();
    const Schedule::Verdict verdict = schedule_->add(present_.number, unknowns(), present_.estimate);
    if (verdict != Schedule::Verdict::go_on) {
      const bool may_leave = spare-- > 0 && solvable && present_.number < settings_.most_passes;
      if (s.last.converged || !may_leave) tighten(may_leave ? patience + 2 * s.last.iterations : no_limit);
      if (!may_leave || s.last.converged || s.last.stopped) return record(judge(shortfall(verdict)));
    }
    failures = s.last.converged ? 0 : failures + 1;
    if (failures == most_failures) return record(judged_result(s));
    record(quiet_result(s));
    if (s.controls->stop_called) {
      s.last.stopped = true;
      s.last.converged = false;
      s.last.reason = "stopped on request";
      return judged_result(s);
    }
    if (const std::optional<std::string> ending = remesh()) {
      tighten(no_limit);
      return judge(*ending);
    }
  }
}

std::string Adaptation::number_name(std::size_t species, const char* number) const {
  return first_->components[species].own_name(number);
}

void Adaptation::store(Checkpoint& checkpoint) const {
  if (present_.number == 0) return;
  checkpoint.numbers["pass"] = present_.number;
  for (std::size_t k = 0; k < estimators_.size(); ++k) {
    checkpoint.numbers[number_name(k, "estimate_scale")] = estimators_[k].scale;
    checkpoint.numbers[number_name(k, "estimate_trusted")] = estimators_[k].trusted ? 1 : 0;
  }
  checkpoint.numbers["first_mesh_fingerprint"] = fingerprint(first_->mesh);
  if (is_root()) checkpoint.arrays = to_arrays(*present_.mesh);
}

void Adaptation::restore(const std::string& path, const Checkpoint& header,
                         std::shared_ptr<Simulation>& present) {
  if (!header.numbers.contains("pass")) {
    present_ = {};
    present = first_;
    return;
  }
  if (!has_fingerprint(first_->mesh, header.numbers.at("first_mesh_fingerprint")))
    throw InputError(fmt::format("cannot restart from {}: its mesh was adapted from another than {}", path,
                                 first_->mesh.source));
  std::shared_ptr<const AdaptedMesh> mesh;
  collectively(comm_, [&] {
    if (is_root()) mesh = from_arrays(maker_->geometry(), header.arrays, "cannot restart from " + path);
  });
  present_ = make_stage(std::move(mesh), static_cast<int>(header.numbers.at("pass")), {});
  present = present_.simulation;
  for (std::size_t k = 0; k < estimators_.size(); ++k) {
    estimators_[k] = {};
    if (!header.numbers.contains(number_name(k, "estimate_scale")))
      continue;  // other species are refused later
    estimators_[k].scale = header.numbers.at(number_name(k, "estimate_scale"));
    estimators_[k].trusted = header.numbers.at(number_name(k, "estimate_trusted")) > 0;
  }
  passes_.clear();
}

void Adaptation::write_mesh(const std::string& path) const {
  std::string text;
  collectively(comm_, [&] {
    if (is_root())
      text = msh_text(first_->mesh, maker_->geometry(), present_.mesh ? *present_.mesh : *maker_->first());
  });
  write_text(comm_, path, text);
}

}  // namespace subcell
