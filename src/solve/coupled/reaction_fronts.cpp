#include "solve/coupled/reaction_fronts.hpp"

#include <numeric>

#include "problem/terms.hpp"

namespace subcell {
namespace {

/// The rate of a reaction over that of transport between two nodes. Below this range, the mesh resolves it.
constexpr Range unresolved{0.2, 0.5};
/// The share of a reactant's scale that reacts at one node. Below this range, stripes would not be seen.
constexpr Range noticeable{0.01, 0.04};

/// 0 up to the low end, and 1 from the high end.
double smooth_step(Range range, double x) {
  const double s = std::clamp((x - range.low) / (range.high - range.low), 0.0, 1.0);
  return s * s * (3 - 2 * s);
}

bool is_noticeable(const Space& space, const std::vector<double>& shares) {
  return on_any_rank(space.comm(), *std::ranges::max_element(shares) > noticeable.low);
}

/// Shares the own nodes' values, and gives each node the largest within so many layers of cells.
void widen(const Space& space, std::vector<double>& values, int layers) {
  Exchange<double>(space.halo).share(values.data());
  for (int layer = 0; layer < layers; ++layer) widen_maxima(space, values);
}

}  // namespace

// A species that an immobile one gives back is retarded, and its fronts are those of transport.
ReactionFronts::ReactionFronts(std::span<Unknown* const> unknowns, std::span<const NodalTerms> terms,
                               const SpeciesTable& table, const SpeciesBounds& bounds)
    : unknowns_(unknowns), table_(table), bounds_(bounds) {
  std::vector<int> flowing;
  for (int k = 0; k < table.size(); ++k)
    if (has_flow(unknowns[k]->op->terms().problem())) flowing.push_back(k);
  if (flowing.size() < 2) return;
  std::vector<std::vector<double>> slopes(table.size());
  for (const int k : flowing) slopes[k] = slopes_of(terms, k);
  for (const int k : flowing) {
    Reactant reactant{k};
    bool is_read = false;
    for (const int l : flowing) {
      if (l == k) continue;
      for (const NodalTerm& term : terms[l].sources) is_read = is_read || std::ranges::count(term.law.reads(), k) > 0;
      if (slopes[k][l] < 0 && slopes[l][k] < 0) reactant.partners.push_back(l);
    }
    bool sorbs = false;
    for (int l = 0; l < table.size(); ++l) sorbs = sorbs || (unknowns[l]->immobile && slopes[k][l] > 0);
    if (is_read && !sorbs) reactants_.push_back(std::move(reactant));
  }
}

/// The slopes of a species' source by each species, over the whole mesh, where all are amid their scales.
std::vector<double> ReactionFronts::slopes_of(std::span<const NodalTerms> terms, int k) const {
  const int n = table_.size();
  const Space& space = unknowns_[k]->space();
  std::vector<double> state(n), rows(static_cast<std::size_t>(n) * node_chunk), sums(n);
  std::vector<const double*> states(n);
  std::vector<double*> columns(n);
  for (int l = 0; l < n; ++l) {
    const Range data = unknowns_[l]->guarantee->data();
    states[l] = &(state[l] = data.high > data.low ? (data.low + data.high) / 2 : table_.scales[l] / 2);
    columns[l] = &rows[static_cast<std::size_t>(l) * node_chunk];
  }
  for_each_node_list(Runs(terms[k].sources.empty() ? 0 : space.owned()), [&](std::span<const int> nodes) {
    std::array<double, node_chunk> ignored{};
    add_terms(terms[k].sources, 0, nodes, {states, 0}, ignored.data(), columns);
  });
  for (int l = 0; l < n; ++l) sums[l] = std::accumulate(columns[l], columns[l] + node_chunk, 0.0);
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), n, MPI_DOUBLE, MPI_SUM, space.comm());
  return sums;
}

bool ReactionFronts::is_fast(Reactant& reactant) const {
  const int k = reactant.species;
  const Operator& op = *unknowns_[k]->op;
  if (std::exchange(reactant.version, op.terms().cfl_version()) == op.terms().cfl_version())
    return !reactant.weights.empty();
  const Space& space = op.space();
  const CflCondition& cfl = op.last_cfl();
  reactant.weights.assign(space.owned() + 1, 0);
  for (int i = 0; i < space.owned(); ++i) {
    const double all = cfl.transport_rate(i) + 1e-100;
    const double fast = bounds_.is_fast(k) ? 1 : smooth_step(unresolved, bounds_.rates(k)[i] / all);
    reactant.weights[i] = fast * (cfl.rate(i, 0) - cfl.stiff_rate(i)) / all / all / table_.scales[k];
  }
  if (!on_any_rank(space.comm(), *std::ranges::max_element(reactant.weights) > 0)) {
    reactant.weights = {};
    return false;
  }
  constexpr double grazing = 1e-3;  // rounding lets some flow through walls
    std::vector<double> entering = op.terms().boundary_rates().entering;
  space.assemble(entering);
  reactant.inlets.clear();
  for (int i = 0; i < space.owned(); ++i)
    if (entering[i] > grazing * cfl.transport_rate(i)) reactant.inlets.push_back(i);
return true;
}

bool ReactionFronts::may_form(std::span<const int> species) {
  return std::ranges::any_of(reactants_, [&](Reactant& reactant) {
    return std::ranges::count(species, reactant.species) > 0 && is_fast(reactant);
  });
}

/// For each node, the most of a reactant that any neighbour has together with a partner. That tells a front
/// from a layer into which the two diffuse from opposite sides.
std::vector<double> ReactionFronts::mixture_nearby(const Reactant& reactant,
                                                   std::span<const double* const> u) const {
  const Space& space = unknowns_[0]->space();
  const auto share = [&](int k, int i) { return std::abs(u[k][i]) / table_.scales[k]; };
  std::vector<double> mixed(space.padded());
  for (int i = 0; i < space.owned(); ++i) {
    double partner = reactant.partners.empty() ? 1 : 0;
    for (const int l : reactant.partners) partner = std::max(partner, share(l, i));
    mixed[i] = std::min(share(reactant.species, i), partner);
  }
  widen(space, mixed, 1);
  return mixed;
}

/// An inlet has no neighbour upstream. What it brings is mixed if it reacts on a whole stretch of it, and not
/// only where two streams touch.
void ReactionFronts::add_inlets(const Reactant& reactant, const std::vector<double>& used,
                                std::vector<double>& mixed) const {
  constexpr int touching = 2;  // layers of cells, over which the nodes share a jump in the data
  const Space& space = unknowns_[0]->space();
  std::vector<double> least(space.padded(), -1);  // negated at first
  for (const int i : reactant.inlets) least[i] = -used[i];
  widen(space, least, reactant.partners.empty() ? 0 : touching);
  std::vector<double> stretches(space.padded());
  for (const int i : reactant.inlets) stretches[i] = -least[i];
  if (!is_noticeable(space, stretches)) return;
  widen(space, stretches, touching);
  for (int i = 0; i < space.owned(); ++i) mixed[i] = std::max(mixed[i], stretches[i]);
}

void ReactionFronts::follow(std::span<const double* const> u, std::span<const NodeEquation> equations) {
  const Space& space = unknowns_[0]->space();
  std::vector<double> strengths;
  for (Reactant& reactant : reactants_) {
    const NodeEquation& own = equations[reactant.species];
    if (own.gain.empty() || !is_fast(reactant)) continue;
    std::vector<double> used(space.padded());
    for (int i = 0; i < space.owned(); ++i)
      used[i] = reactant.weights[i] * std::abs(own.gain[i] - (own.wall.empty() ? 0 : own.wall[i]));
    if (!is_noticeable(space, used)) continue;
    std::vector<double> mixed = mixture_nearby(reactant, u);
    add_inlets(reactant, used, mixed);
    strengths.resize(space.padded());
    for (int i = 0; i < space.owned(); ++i) strengths[i] = std::max(strengths[i], std::min(used[i], mixed[i]));
  }
  if (strengths.empty() || !is_noticeable(space, strengths)) return forget();
  // A du/dt that the cells find for themselves lacks the source, and errs in the next layer too.
  widen(space, strengths, unknowns_[reactants_[0].species]->op->scheme().finds_rate() && space.degree() > 1 ? 1 : 0);
  shares_.resize(space.padded() + lanes, 1);
  for (int i = 0; i < space.local(); ++i) shares_[i] = 1 - smooth_step(noticeable, strengths[i]);
  for (Unknown* unknown : unknowns_) unknown->guarantee->antidiffusion = shares_.data();
}

void ReactionFronts::forget() {
  for (Unknown* unknown : unknowns_) unknown->guarantee->antidiffusion = nullptr;
}

}  // namespace subcell
