#include "model/simulation.hpp"

#include <fmt/format.h>

#include <numeric>

#include "base/unused_options.hpp"
#include "base/warnings.hpp"
#include "model/file_data.hpp"
#include "model/petsc_options.hpp"
#include "model/settings.hpp"
#include "model/uniqueness.hpp"
#include "problem/formula.hpp"
#include "problem/species.hpp"
#include "problem/time_span.hpp"
#include "scheme/nodal/smooth_sources.hpp"
#include "solve/coupled/coupled_steady.hpp"

namespace subcell {
namespace {

/// Runs `body`, and puts the name of a species before its complaint.
void for_species(const std::string& name, const std::function<void()>& body) {
  try {
    body();
  } catch (const InputError& error) {
    if (name.empty()) throw;
    throw InputError(fmt::format("species {}: {}", name, error.what()));
  }
}

bool has_own_storage(const Problem& problem) {
  return problem.storage || !problem.region_storage.empty() || has_content(problem);
}

}  // namespace

Simulation::Simulation(const Domain& on, Problem given, std::shared_ptr<Controls> shared)
    : controls(std::move(shared)),
      domain(on),
      mesh(SharedDomain::of(on).mesh),
      problem(std::move(given)),
      adapt(read_adapt_settings(mesh.comm, prefix(), problem.steady, on.degree())) {
  const NoRepeats no_repeats;
  set_up_species();
  for (Component& component : components) component.initial_absolute_mass = component.absolute_mass();
  create_solver();
  if (const std::string finding = bad_data(); !finding.empty()) throw InputError(finding);
  for (const Component& component : components)
    if (!component.unknown.immobile) component.scheme_options->require_honoured(component.terms->scheme());
  components.front().scheme_options->list(components.front().terms->scheme());
  std::vector<std::string> names = controls->options.names();
  std::erase_if(names, [&](const std::string& name) { return name.starts_with("-" + prefix() + "eps_"); });
  refuse_unused_options(mesh.comm, names, prefix());
}

std::vector<int> Simulation::numbers_in(const Solver& solver) {
  std::vector<int> numbers(solver.species_ < 0 ? of(solver).components.size() : 1);
  std::iota(numbers.begin(), numbers.end(), std::max(solver.species_, 0));
  return numbers;
}

void Simulation::set_up_species() {
  const bool lent = SharedDomain::of(domain).lend_velocity(problem);
  if (!problem.steady) problem.end_time = read_end_time(mesh.comm, prefix(), problem.end_time);
  std::vector<Species> all = complete_species(problem);
  // Only from degree 2 is a nodal source of the order of the space, and a steady solve clips nothing.
  for (std::size_t k = 0; k < all.size(); ++k)
    if (has_nodal_terms(all, k) && !problem.steady && domain.degree() > 1)
      join_smooth_sources(SharedDomain::of(domain).space(), all[k].problem);
  const bool coupled = all.size() > 1 || has_nodal_terms(all, 0);
  std::vector<std::string> names(all.size());
  std::ranges::transform(all, names.begin(), &Species::name);
  if (coupled) fields_.emplace(mesh, names);
  for (int k = 0; k < std::ssize(all); ++k) {
    Component::Setting setting{domain,
                               prefix(),
                               adapt.has_value(),
                               lent && !all[k].immobile,
                               has_nodal_terms(all, k),
                               k,
                               coupled ? &*fields_ : nullptr};
    setting.trades = trades_with_another(all, k);
    for (int l = k - 1; l >= 0; --l) {
      if (has_flow(all[l].problem) == has_flow(all[k].problem)) setting.same_flow = &components[l];
      if (!has_own_storage(problem.species[l].problem) && !has_own_storage(problem.species[k].problem))
        setting.same_storage = &components[l];
    }
    for_species(all[k].name, [&] { components.emplace_back(all[k], setting); });
    components.back().on_new_operator = [this] { spectrum.reset(); };
    unknowns_.push_back(&components.back().unknown);
  }
  if (!coupled) return;
  mixture.emplace(unknowns_, all, *fields_, [this](const std::string& option, const Field& field) {
    return on_mesh(field, mesh.embedding, mesh.dimension,
                   [&](const std::string& name) { return first_frame(mesh, problem, option, name); });
  });
  fractions.emplace(*mixture);
}

/// Nodal terms in a species' own state may set its level.
void Simulation::require_steady_states() {
  for (int k = 0; k < std::ssize(components); ++k) {
    Component& component = components[k];
    if (mixture && (mixture->reads_itself(k) || !mixture->terms(k).held.empty())) continue;
    for_species(component.name, [&] {
      if (!component.unknown.immobile)
        return require_unique_steady_state(component.op(), *component.guarantee);
      if (!mixture->terms(k).sources.empty() || !component.problem.point_sources.empty())
        throw InputError(
            "there is no steady state: it neither flows nor diffuses, and its source does not depend on it. "
            "Give it a -reaction, or step in time");
    });
  }
}

void Simulation::create_solver() {
  const OptionScreen screen(*this);
  const auto tell = [this](const Event& event) {
    for (const auto& observer : controls->observers) observer(event);
    return !controls->stop_called;
  };
  Component& first = components.front();
  if (problem.steady) {
    if (std::ranges::any_of(components,
                            [](const Component& one) { return !changing_fields(one.whole).empty(); }))
      warn(mesh.comm, "a steady solve takes data that depend on t at t = 0");
    SteadySettings settings = read_steady_settings(mesh.comm, prefix());
    if (mixture && settings.method == SteadyMethod::newton) settings.nonlinear.newton = true;
    if (read_uniqueness_check(mesh.comm, prefix())) require_steady_states();
    if (mixture)
      steady = std::make_unique<CoupledSteady>(*mixture, settings);
    else
      steady = std::make_unique<Steady>(first.op(), *first.guarantee, first.u, settings, first.u);
    steady->after_iteration = [tell](long iteration, double residual, const std::string& method) {
      return tell({.number = iteration, .relative_residual = residual, .method = method});
    };
  } else {
    TimeSettings settings =
        read_time_settings(mesh.comm, prefix(), first.scheme_options->choice.from_paper());
    settings.long_steps = std::ranges::all_of(
        components, [](const Component& one) { return one.situation().suits_long_steps(); });
    transient.emplace(unknowns_, mixture ? &*mixture : nullptr, settings, problem.end_time);
    transient->after_step = [this, tell](double dt, bool landed) {
      return tell({.number = transient->progress().steps, .time = time(), .step = dt, .landed = landed});
    };
    if (fractions && !fractions->sets().empty()) transient->amend_step = [this] { fractions->level(); };
    follow_integrator();
  }
  for (const std::string& warning : screen.warnings()) warn(mesh.comm, warning);
}

void Simulation::follow_integrator() {
  bool changed = false;
  for (Component& component : components) changed = component.follow_integrator(transient->ts()) || changed;
  if (changed) transient->follow_operators();
  for (int k = 0; changed && !warm && k < std::ssize(components); ++k)
    components[k].initial_residual = residual_norm(k);
}

void Simulation::follow_types() {
  if (transient && method_name(transient->ts()) == checked_method_) return;
  const OptionScreen screen(*this);
  if (!transient) return;
  follow_integrator();
  checked_method_ = method_name(transient->ts());
}

void Simulation::begin_solve() {
  follow_types();
  for (Component& component : components) {
    if (!begun_ && !component.unknown.immobile)
      for (const std::string& warning : component.scheme_options->idle(
               *component.terms, component.situation(), transient && transient->settings().step))
        warn(mesh.comm, warning);
    component.begin_solve();
  }
  begun_ = true;
  controls->stop_called = false;
  (steady ? steady->stop_wanted : transient->stop_wanted) = controls->stop_wanted;
}

void Simulation::start_from_state(double t) {
  warm = true;
  last = {};
  for (Component& component : components) component.error_estimate.reset();
  // A source in u may have several steady states, of which the first guess picks one.
  for (Component& component : components)
    if (steady && has_kinetics(component.problem))
      component.guarantee->add_data({component.space.range_of(component.u)});
  if (mixture) mixture->follow_states(t);
  if (mixture && transient) fractions->drop_broken();
}

std::string Simulation::bad_data() const {
  for (const Component& component : components)
    if (const std::string finding = component.bad_data(); !finding.empty())
      return component.label() + finding;
  return "";
}

double Simulation::residual_norm(int k, Byproducts* found) {
  Component& component = components[k];
  const Handle<Vec> r = duplicate(component.u);
  Byproducts byproducts;
  if (mixture) {
    Parameters at = component.guarantee->at(time());
    mixture->evaluate_gains(at.time, StateViews(*mixture), component.op().whole().nodes, k);
    at.source = mixture->gain(k);
    byproducts = component.op().evaluate(at, component.u, r, Operator::Form::residual);
    mixture->add_byproducts(k, at, StateViews(*mixture), byproducts);
  } else {
    byproducts = steady ? dynamic_cast<Steady&>(*steady).residual(component.u, r) : transient->residual(r);
  }
  if (on_any_rank(mesh.comm, byproducts.outflow.assumed_zero)) component.guarantee->assume_zero();
  if (found != nullptr) *found = byproducts;
  return norm_of(r);
}

Byproducts Simulation::fluxes(int k) {
  const Component& component = components[k];
  const Parameters at = component.guarantee->at(time());
  Byproducts found = component.op().balance(at, component.u);
  if (!mixture || mixture->terms(k).walls.empty()) return found;
  const StateViews u(*mixture);
  mixture->evaluate_gains(at.time, u, component.op().whole().nodes, k);
  mixture->add_byproducts(k, at, u, found);
  return found;
}

}  // namespace subcell
