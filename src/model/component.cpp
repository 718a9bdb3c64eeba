#include "model/component.hpp"

#include "base/vec.hpp"
#include "mesh/seams.hpp"
#include "model/case_checks.hpp"
#include "model/file_data.hpp"
#include "model/settings.hpp"
#include "problem/species.hpp"
#include "scheme/element_terms.hpp"
#include "scheme/nodal/immobile_operator.hpp"
#include "scheme/volume/volume_terms.hpp"
#include "solve/transient/stiffness.hpp"

namespace subcell {
namespace {

/// Evaluates a field once in each cell, so that its watch sees the values.
void sample(const Field& field, const Mesh& mesh, double t) {
  if (const Volumes* cells = mesh.volumes.get())
    return static_cast<void>(Samples::at_centres(*cells).of(field, t));
  for (const CellBlock& block : mesh.blocks) {
    std::vector<Point> places(block.size());
    const int nodes = node_count(block.shape, block.geometry_degree);
    for (int cell = 0; cell < block.size(); ++cell)
      for (int j = 0; j < block.geometry_stride(); ++j)
        places[cell][j % mesh.dimension] += block.cell_geometry(cell)[j] / nodes;
    std::vector<double> values(places.size());
    field.evaluate(places, t, values);
  }
}

bool has_storage(const Problem& problem) { return problem.storage || !problem.region_storage.empty(); }

}  // namespace

Component::Component(const Species& species, const Setting& setting)
    : name(species.name),
      mesh(SharedDomain::of(setting.domain).mesh),
      problem(setting.nodal ? transport_part(species) : species.problem),
      space(prepare(setting)),
      u(space.create_vector()),
      unknown{.u = u, .immobile = species.immobile} {
  const auto refuse_bad_data = [this] {
    if (const std::string finding = bad_data(); !finding.empty()) throw InputError(finding);
  };
  whole = setting.nodal ? species.problem : problem;
  whole.exact = problem.exact;
  watches_.front().allow_zero_storage();
  try {
    set_up_state(setting);
  } catch (const InputError&) {
    refuse_bad_data();  // data that are not finite are the likelier cause
    throw;
  }
  if (problem.exact) sample(problem.exact, mesh, problem.steady ? 0 : problem.end_time);
  refuse_bad_data();
}

/// Checks the problem and ties its data to the mesh. Returns the space that it needs.
const Space& Component::prepare(const Setting& setting) {
  check_terms(problem, mesh.dimension, mesh.source);
  check_use_of_case(mesh, problem);
  if (std::shared_ptr<FieldSeries> series = attach_to_mesh(mesh, problem))
    series_.push_back(std::move(series));
  for_each_field(problem, [&](const std::string& option, Field& field) {
    if (field.state_dependent() && option.starts_with("-diffusion"))
      field = setting.fields->tie(field, setting.number, [&](const std::string& word) {
        return first_frame(mesh, problem, option, word);
      });
  });
  watches_.emplace_back(problem, mesh);
  if (!has_storage(problem)) return SharedDomain::of(setting.domain).space();
  if (setting.same_storage != nullptr) return setting.same_storage->space;
  const RegionalField storage(mesh, "-storage", problem.storage, problem.region_storage);
  // The domain's space has been made for its flow.
  if (setting.shares_flow) return own_space_.emplace(SharedDomain::of(setting.domain).space(), storage);
  return own_space_.emplace(mesh, setting.domain.degree(), storage);
}

void Component::set_up_state(const Setting& setting) {
  if (setting.shares_flow) {
    SharedFlow& shared = *(shared_flow_ = SharedDomain::of(setting.domain).flow_for(problem));
    watches_.push_back(shared.watch);
    if (shared.series) series_.push_back(shared.series);
    flow_ = &shared.flow;
  } else if (const Component* other = setting.same_flow) {
    series_.insert(series_.end(), other->series_.begin(), other->series_.end());
    flow_ = other->flow_;
  }
  const SchemeChoice& choice = scheme_options.emplace(mesh.comm, setting.prefix, name).choice;
  range_ = scheme_options->range ? scheme_options->range : problem.range;
  const Projection papers = problem.smooth_initial ? Projection::l2 : Projection::nodal;
  projection_ =
      read_projection(mesh.comm, setting.prefix, choice.from_paper() ? papers : Projection::bounded);
  const Range data = project_into(u, {mesh, "-initial", problem.initial, problem.region_initial}, 0);

  if (flow_ == nullptr) flow_ = &own_flow_.emplace(space, problem);
  if (std::optional<Flow>& flow = flow_->on_elements) {
    situation_ = situation_of(space, problem, *flow);
    situation_.adapted = setting.adapted;
    situation_.nodal_source = setting.nodal;
    situation_.trades = setting.trades;
    terms = std::make_unique<ElementTerms>(space, problem, *flow, choice.resolve(situation_), series_);
    // This share of diffusion resolves jumps, and the Galerkin target then has a third of the edges' error.
    constexpr double smoothing_share = 0.1;
    situation_.smoothed = situation_.suits_edges && terms->survey().diffusive_share > smoothing_share;
  } else if (std::optional<FaceFlows>& flows = flow_->through_faces) {
    // With this share of diffusion, the room that it gives a cell holds a smooth peak.
    constexpr double smoothing_share = 0.01;
    situation_ = situation_of(problem);
    terms = std::make_unique<VolumeTerms>(space, problem, *flows, choice.resolve(situation_), series_);
    situation_.smoothed = situation_.linear && terms->survey().diffusive_share > smoothing_share;
  }
  unknown.guarantee = &guarantee.emplace(*terms, data, range_);
  // Nodal terms may have several steady states, of which the first guess picks one.
  if (setting.nodal && (problem.initial || !problem.region_initial.empty())) guarantee->add_data({data});
  choose_scheme();
  guarantee->on_new_states = [this] { follow_convexity(); };
  follow_convexity();
  check_seams(mesh, problem);
}

void Component::choose_scheme() {
  terms->set_scheme(scheme_options->choice.resolve(situation_));
  const bool by_edges = terms->scheme().edge_based && !unknown.immobile;
  // The implicit solver keeps the cells' operator, even while explicit steps go by edges.
  std::unique_ptr<Operator>& wanted = by_edges ? edges_ : cells_;
  if (on_new_operator && wanted.get() != unknown.op) on_new_operator();
  if (!by_edges) edges_.reset();
  if (!wanted) wanted = unknown.immobile ? std::make_unique<ImmobileOperator>(*terms) : make_operator(*terms);
  unknown.op = wanted.get();
}

/// The scheme depends on whether the flux is convex for the states that the run meets.
void Component::follow_convexity() {
  if (!situation_.convex || holds(convex_on_, guarantee->states())) return;
  convex_on_ = hull(hull(convex_on_, guarantee->data()), guarantee->states());
  situation_.convex = terms->equation().convex(convex_on_);
  if (!situation_.convex) choose_scheme();
}

bool Component::follow_integrator(TS ts) {
  using enum Situation::Steps;
  const Integrator method = describe(ts);
  const bool gives_rate = method.takes_mass && (situation_.beyond_transport || has_type(ts, ts_type::dirk));
  const Situation::Steps steps = gives_rate ? stiff : method.implicit ? implicit : explicit_;
  if (std::exchange(has_integrator_, true) && steps == situation_.steps &&
      method.fourth_order == situation_.fourth_order)
    return false;
  if (steps == stiff) situation_.settles = settles_by_flow(op(), *guarantee, get(TSGetMaxTime, ts));
  situation_.steps = steps;
  situation_.fourth_order = method.fourth_order;
  choose_scheme();
  return true;
}

void Component::begin_solve() {
  for (DataWatch& watch : watches_) watch.let_through();
}

std::string Component::bad_data() const {
  for (const DataWatch& watch : watches_)
    if (std::string finding = watch.finding(mesh.comm); !finding.empty()) return finding;
  return "";
}

Range Component::project_into(Vec v, const RegionalField& field, double t) const {
  return project(space, field, t, projection_, v, range_);
}

double Component::absolute_mass() const {
  const ReadView values(unknown.amount);
  double sum = 0;
  for (int i = 0; i < space.owned(); ++i) sum += space.lumped_mass()[i] * std::abs(values[i]);
  return reduce(mesh.comm, sum, MPI_SUM);
}

}  // namespace subcell
