#include "solve/coupled/mixture.hpp"

#include <numeric>

#include "problem/species.hpp"

namespace subcell {

StateViews::StateViews(const Mixture& mixture) {
  for (const Unknown* unknown : mixture.unknowns()) values_.push_back(views_.emplace_back(unknown->u).data());
}

Mixture::Mixture(std::vector<Unknown*> unknowns, const std::vector<Species>& species, StateFields& fields,
                 const NodalTerms::Tie& tie)
    : equations(species.size()),
      unknowns_(std::move(unknowns)),
      fields_(fields),
      table_{{}, std::vector<double>(species.size(), 1), std::vector<char>(species.size())},
      terms_(species.size()),
      direct_(species.size()) {
  const Space& space = unknown(0).space();
  for (const Species& one : species) table_.names.push_back(one.name);
  std::vector<Field> changes;
  for (int k = 0; k < size(); ++k) {
    equations[k].terms = &terms_[k];
    equations[k].mass = unknown(k).space().lumped_mass().data();
    if (!has_nodal_terms(species, k)) continue;
    if (!sites_) sites_.emplace(space);
    terms_[k] = NodalTerms(space.mesh(), species[k], k, table_, *sites_, tie);
    terms_[k].for_each([&](const NodalTerm& term) {
      if (term.law.in_time()) changes.push_back(term.law.in_time());
      unknown(k).has_ramps = unknown(k).has_ramps || term.law.has_ramps();
    });
    for (const auto* gains : {&terms_[k].sources, &terms_[k].walls}) {
      for (const NodalTerm& term : *gains) {
        if (term.law.linear_in(term.law.reads())) continue;
        for (const int l : term.law.reads()) unknown(l).reacts_nonlinearly = true;
        unknown(k).has_nonlinear_source = true;
      }
    }
    if (!terms_[k].empty()) direct_[k].gain.resize(space.owned() + 1);
    if (!terms_[k].walls.empty()) equations[k].wall = direct_[k].wall = direct_[k].gain;
  }
  correction_.emplace(space, sites_ ? &*sites_ : nullptr, terms_);
  bounds_.emplace(unknowns_, terms_, table_);
  fronts_.emplace(unknowns_, terms_, table_, *bounds_);
  for (int k = 0; k < size(); ++k) {
    unknown(k).op->terms().nodal_changes = changes;
    if (terms_[k].contents.empty()) continue;
    unknown(k).expected_width *= bounds_->capacity(k);
    unknown(k).amount = amounts_.emplace_back(duplicate(unknown(k).u));
    unknown(k).amounts_of = [this, k](double t, double u) {
      // The other species are at their lower ends. A bound holds only if they make no difference.
      std::vector<double> state(size());
      std::vector<const double*> pointers;
      for (int l = 0; l < size(); ++l)
        pointers.push_back(&(state[l] = l == k ? u : unknown(l).guarantee->data().low));
      std::vector<double> amounts = amounts_of(k, t, {pointers, 0});
      Exchange<double>(unknown(k).space().halo).share(amounts.data());
      return amounts;
    };
  }
  follow_states(0);
}

std::vector<int> Mixture::reads(int k) const {
  std::vector<int> all = fields_.reads(k);
  terms_[k].for_each(
      [&](const NodalTerm& term) { std::ranges::copy(term.law.reads(), std::back_inserter(all)); });
  if (correction_->changes(k)) std::ranges::copy(correction_->reads(), std::back_inserter(all));
  return all;
}

bool Mixture::reads_itself(int k) const { return std::ranges::count(reads(k), k) > 0; }

std::string Mixture::needs_implicit_steps() const {
  for (int k = 0; k < size(); ++k) {
    if (!terms_[k].contents.empty()) return "-content";
    if (!terms_[k].held.empty()) return "a value in a region";
    if (diffusion_reads_state(k)) return "a diffusivity that depends on the state";
    if (unknown(k).has_ramps) return "a term that jumps at some state";
  }
  return "";
}

bool Mixture::takes_parts() const {
  return !bounds_->expects_fast_species() && correction_->changed().empty() &&
         unknown(0).op->terms().nodal_changes.empty();
}

std::vector<std::vector<int>> Mixture::groups() const {
  std::vector<std::uint64_t> reach(size());  // a bit for each species on which it depends, however indirectly
  for (int k = 0; k < size(); ++k) {
    reach[k] = std::uint64_t{1} << k;
    for (const int l : reads(k)) reach[k] |= std::uint64_t{1} << l;
  }
  for (int via = 0; via < size(); ++via)
    for (std::uint64_t& own : reach)
      if ((own >> via & 1U) != 0) own |= reach[via];
  // What a species depends on is a subset of what its dependants do, and so the smaller number.
  std::map<std::uint64_t, std::vector<int>> by_reach;
  for (int k = 0; k < size(); ++k) by_reach[reach[k]].push_back(k);
  std::vector<std::vector<int>> all;
  all.reserve(by_reach.size());
  for (auto& entry : by_reach) all.push_back(std::move(entry.second));
  return all;
}

std::vector<double> Mixture::amounts_of(int k, double t, NodalStates states) const {
  const Space& space = unknown(k).space();
  std::vector<double> amounts(space.padded());
  for_each_node_list(Runs(space.owned()), [&](std::span<const int> nodes) {
    add_terms(terms_[k].contents, t, nodes, states, &amounts[nodes.front()]);
  });
  for (int i = 0; i < space.owned(); ++i) amounts[i] /= space.lumped_mass()[i];
  return amounts;
}

void Mixture::follow_states(double t) {
  for (int k = 0; k < size(); ++k) {
    if (!terms_[k].contents.empty())
      std::copy_n(amounts_of(k, t, {StateViews(*this)}).begin(), unknown(k).space().owned(),
                  WriteView(unknown(k).amount).data());
    follow_diffusion(k, t);
  }
}

void Mixture::follow_amounts(double t) {
  std::vector<NodeEquation> inverse(size());
  for (std::vector<int> group : amounts_.empty() ? std::vector<std::vector<int>>() : groups()) {
    std::erase_if(group, [&](int k) { return terms_[k].contents.empty(); });
    for (const int k : group) {
      const ReadView amounts(unknown(k).amount);
      const std::vector<double> zeros(unknown(k).space().owned());
      NodeEquation& own = inverse[k] = {&terms_[k], equations[k].mass, zeros, zeros, zeros, zeros, zeros, {}};
      for (std::size_t i = 0; i < zeros.size(); ++i) {
        own.unit[i] = own.mass[i] * bounds_->capacity(k) * table_.scales[k];
        own.total[i] = own.mass[i] * amounts[static_cast<PetscInt>(i)];
      }
    }
    if (!group.empty()) Resolvent(table_, inverse, group, false).solve(t, 1, StateViews(*this).values());
    // The amounts are within their bounds, and the inverse may miss those by a rounding error.
    for (const int k : group) unknown(k).guarantee->project(unknown(k).u);
  }
  for (int k = 0; k < size(); ++k) follow_diffusion(k, t);
}

void Mixture::follow_diffusion(int k, double t) {
  for (const int l : fields_.reads(k)) {
    // The walls' values must be those of this time.
    Terms& terms = unknown(l).op->terms();
    if (terms.inflow_varies()) terms.move_to(t);
    fields_.set(l, terms, unknown(l).u, unknown(l).guarantee->invariant_set().bounds);
  }
  if (diffusion_reads_state(k)) unknown(k).op->terms().refresh();
}

const SourceCorrection& Mixture::correct_sources(double t, std::span<const double* const> u,
                                                 std::span<const double> fading) {
  std::vector<SourceCorrection::Limits> limits(size());
  for (const int k : correction_->changed())
    limits[k] = {unknown(k).guarantee->invariant_set().bounds, table_.scales[k],
                 unknown(k).op->terms().nodal_rates()};
  correction_->evaluate(t, u, limits, fading);
  return *correction_;
}

void Mixture::evaluate_gains(double t, std::span<const double* const> u, const Runs& nodes, int only) {
  if (!sites_) return;
  const LogScope event("SubcellKinetics");
  for_each_node_list(nodes, [&](std::span<const int> list) {
    for (int k = 0; k < size(); ++k) {
      NodeEquation& own = direct_[k];
      if (own.gain.empty() || (only >= 0 && k != only)) continue;
      std::array<double, node_chunk> sums{};
      add_terms(terms_[k].walls, t, list, {u}, sums.data());
      for (std::size_t p = 0; !own.wall.empty() && p < list.size(); ++p) own.wall[list[p]] = sums[p];
      add_terms(terms_[k].sources, t, list, {u}, sums.data());
      for (std::size_t p = 0; p < list.size(); ++p) own.gain[list[p]] = sums[p];
    }
  });
  // No polynomial follows a source that is faster than the steps.
  if ((only >= 0 && !correction_->changes(only)) || bounds_->fast_species() > 0) return;
  for (const int k : correct_sources(t, u, {}).changed())
    nodes.for_each([&](int i) { direct_[k].gain[i] += correction_->of(k)[i]; });
}

// The walls' terms are evaluated once more to tell their groups apart. The last takes what the total lacks.
void Mixture::add_byproducts(int k, const Parameters& at, std::span<const double* const> u, Byproducts& found,
                             bool solved) const {
  const NodeEquation& own = solved ? equations[k] : direct_[k];
  if (terms_[k].empty()) return;
  const Runs& nodes = at.part != nullptr ? at.part->nodes : unknown(k).op->whole().nodes;
  const auto share = [&](int i) { return at.step_fractions != nullptr ? at.step_fractions[i] : 1; };
  double gains = 0;
  double turnover = 0;
  double by_walls = 0;
  for (const Runs::Run run : nodes.runs()) {
#pragma omp simd reduction(+ : gains, turnover)
    for (int i = run.begin; i < run.end; ++i) {
      gains += share(i) * own.gain[i];
      turnover += share(i) * std::abs(own.gain[i]);
    }
    for (int i = run.begin; !own.wall.empty() && i < run.end; ++i) by_walls += share(i) * own.wall[i];
  }
  found.source += gains - by_walls;
  found.turnover += turnover / 2;
  found.outflow.by_membership.resize(unknown(k).space().mesh().memberships.size());
  for (const NodalTerm& wall : terms_[k].walls) {
    double rate = &wall == &terms_[k].walls.back() ? by_walls : 0;
    for_each_node_list(&wall == &terms_[k].walls.back() ? Runs() : nodes, [&](std::span<const int> list) {
      std::array<double, node_chunk> values{};
      wall.add(at.time, list, {u}, values.data());
      for (std::size_t p = 0; p < list.size(); ++p) rate += share(list[p]) * values[p];
    });
    by_walls -= rate;
    found.outflow.by_membership[wall.membership] -= rate;
    (rate > 0 ? found.outflow.entering : found.outflow.leaving) += std::abs(rate);
  }
}

std::vector<double> Mixture::growth_rates(int k, double t) const {
  const Space& space = unknown(k).space();
  std::vector<double> rates(space.owned());
  std::vector<double*> columns(size());
  // PETSc starts a method afresh if its state has been opened for writing before a step.
  std::deque<ReadView> views;
  std::vector<const double*> u;
  for (const Unknown* one : unknowns_) u.push_back(views.emplace_back(one->u).data());
  for_each_node_list(Runs(reads_itself(k) ? space.owned() : 0), [&](std::span<const int> nodes) {
    std::array<double, node_chunk> ignored{};
    columns[k] = &rates[nodes.front()];
    add_terms(terms_[k].sources, t, nodes, {u}, ignored.data(), columns);
  });
  for (int i = 0; i < space.owned(); ++i) rates[i] /= bounds_->capacity(k) * space.lumped_mass()[i];
  return rates;
}

}  // namespace subcell
