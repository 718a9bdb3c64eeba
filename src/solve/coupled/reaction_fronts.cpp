#include "solve/coupled/reaction_fronts.hpp"

#include <numeric>

#include "problem/terms.hpp"

namespace subcell {
namespace {

/// The rate of a reaction over that of transport between two nodes. Below this range, the mesh resolves it.
constexpr Range unresolved{0.5, 1};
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
    : unknowns_(unknowns), terms_(terms), table_(table), bounds_(bounds) {
  std::vector<int> flowing;
  for (int k = 0; k < table.size(); ++k)
    if (has_flow(unknowns[k]->op->terms().problem())) flowing.push_back(k);
  if (flowing.size() < 2) return;
  std::vector<std::vector<double>> slopes(table.size());
  for (const int k : flowing) slopes[k] = slopes_of(k);
  for (const int k : flowing) {
    Reactant reactant{k};
    bool is_read = false;
    for (const int l : flowing) {
      if (l == k) continue;
      for (const NodalTerm& term : terms[l].sources)
        is_read = is_read || std::ranges::count(term.law.reads(), k) > 0;
      if (slopes[k][l] < 0 && slopes[l][k] < 0) reactant.partners.push_back(l);
    }
    bool sorbs = false;
    for (int l = 0; l < table.size(); ++l) sorbs = sorbs || (unknowns[l]->immobile && slopes[k][l] > 0);
    if (is_read && !sorbs) reactants_.push_back(std::move(reactant));
  }
}

/// The slopes of a species' source by each species, over the whole mesh, where all are amid their scales.
std::vector<double> ReactionFronts::slopes_of(int k) const {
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
  for_each_node_list(Runs(terms_[k].sources.empty() ? 0 : space.owned()), [&](std::span<const int> nodes) {
    std::array<double, node_chunk> ignored{};
    add_terms(terms_[k].sources, 0, nodes, {states, 0}, ignored.data(), columns);
  });
  for (int l = 0; l < n; ++l) sums[l] = std::accumulate(columns[l], columns[l] + node_chunk, 0.0);
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), n, MPI_DOUBLE, MPI_SUM, space.comm());
  return sums;
}

bool ReactionFronts::is_fast(Reactant& reactant) const {
  const int k = reactant.species;
  const Operator& op = *unknowns_[k]->op;
  if (std::exchange(reactant.version, op.terms().cfl_version()) == op.terms().cfl_version())
    return reactant.fast;
  const Space& space = op.space();
  const CflCondition& cfl = op.last_cfl();
  bool fast = bounds_.is_fast(k);
  for (int i = 0; i < space.owned(); ++i)
    fast = fast || bounds_.rates(k)[i] > unresolved.low * cfl.transport_rate(i);
  reactant.fast = on_any_rank(space.comm(), fast);
  if (!reactant.fast) return false;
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

/// For each own node, the share of a species' scale that its reactions use while the flow passes. Diffusion
/// smooths a front, and lessens that.
std::vector<double> ReactionFronts::shares_used(int k, const NodeEquation& own) const {
  const Space& space = unknowns_[k]->space();
  const CflCondition& cfl = unknowns_[k]->op->last_cfl();
  std::vector<double> used(space.padded());
  for (int i = 0; i < space.owned(); ++i) {
    const double all = cfl.transport_rate(i) + 1e-100;
    const double loss = (own.wall.empty() ? 0 : own.wall[i]) - own.gain[i];
    used[i] = loss * (cfl.rate(i, 0) - cfl.stiff_rate(i)) / (all * all * table_.scales[k]);
  }
  return used;
}

/// Fades those shares where the mesh resolves the reaction.
void ReactionFronts::keep_unresolved(int k, double t, std::span<const double* const> u,
                                     std::vector<double>& used) const {
  const CflCondition& cfl = unknowns_[k]->op->last_cfl();
  Runs reacting;
  for (int i = 0; i < unknowns_[k]->space().owned(); ++i)
    if (used[i] > noticeable.low) reacting.add(i);
  std::vector<double*> columns(u.size());
  for_each_node_list(reacting, [&](std::span<const int> nodes) {
    std::array<double, node_chunk> ignored{};
    std::array<double, node_chunk> slopes{};
    columns[k] = slopes.data();
    add_terms(terms_[k].sources, t, nodes, {u}, ignored.data(), columns);
    for (std::size_t p = 0; p < nodes.size(); ++p)
      used[nodes[p]] *= smooth_step(unresolved, -slopes[p] / cfl.transport_rate(nodes[p]));
  });
}

/// For each node, the most of a reactant that a neighbour has together with a partner, and that hardly reacts
/// there. That tells a front from a layer into which the two diffuse from opposite sides.
std::vector<double> ReactionFronts::mixture_nearby(const Reactant& reactant, std::span<const double* const> u,
                                                   const std::vector<double>& used) const {
  constexpr double lifetime = 10;  // in nodes, of a mixture that counts
  const Space& space = unknowns_[0]->space();
  const auto share = [&](int k, int i) { return std::abs(u[k][i]) / table_.scales[k]; };
  std::vector<double> mixed(space.padded(), reactant.partners.empty() ? 1 : 0);
  if (reactant.partners.empty()) return mixed;
  for (int i = 0; i < space.owned(); ++i) {
    double partner = 0;
    for (const int l : reactant.partners) partner = std::max(partner, share(l, i));
    mixed[i] = std::min(share(reactant.species, i), partner) - lifetime * used[i];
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
  widen(space, least, touching);
  std::vector<double> stretches(space.padded());
  for (const int i : reactant.inlets) stretches[i] = -least[i];
  if (!is_noticeable(space, stretches)) return;
  widen(space, stretches, touching);
  for (int i = 0; i < space.owned(); ++i) mixed[i] = std::max(mixed[i], stretches[i]);
}

void ReactionFronts::follow(double t, std::span<const double* const> u,
                            std::span<const NodeEquation> equations) {
  const Space& space = unknowns_[0]->space();
  std::vector<double> strengths;
  for (Reactant& reactant : reactants_) {
    const NodeEquation& own = equations[reactant.species];
    if (own.gain.empty() || !is_fast(reactant)) continue;
    std::vector<double> used = shares_used(reactant.species, own);
    if (!is_noticeable(space, used)) continue;
    std::vector<double> mixed = mixture_nearby(reactant, u, used);
    keep_unresolved(reactant.species, t, u, used);
    if (!reactant.partners.empty()) add_inlets(reactant, used, mixed);
    strengths.resize(space.padded());
    for (int i = 0; i < space.owned(); ++i)
      strengths[i] = std::max(strengths[i], std::min(used[i], mixed[i]));
  }
  if (strengths.empty() || !is_noticeable(space, strengths)) strengths.clear();
  for (double& strength : strengths) strength = smooth_step(noticeable, strength);
  strengths_ = std::move(strengths);
  // A du/dt that the cells find for themselves lacks the source, and errs in the next layer too.
  const bool with_rate = std::ranges::any_of(reactants_, [&](const Reactant& reactant) {
    return unknowns_[reactant.species]->op->scheme().finds_rate() && space.degree() > 1;
  });
  spread(extra_layers_ + (with_rate ? 1 : 0));
}

void ReactionFronts::spread(int layers) {
  const Space& space = unknowns_[0]->space();
  if (!strengths_.empty()) {
    widen(space, strengths_, layers);
    shares_.resize(space.padded() + lanes, 1);
    for (int i = 0; i < space.local(); ++i) shares_[i] = 1 - strengths_[i];
  }
  for (Unknown* unknown : unknowns_)
    unknown->guarantee->antidiffusion = strengths_.empty() ? nullptr : shares_.data();
}

void ReactionFronts::thicken() {
  constexpr int most_layers = 4;  // the tail of a front is negligible beyond
  if (strengths_.empty() || extra_layers_ == most_layers) return;
  ++extra_layers_;
  spread(1);
}

void ReactionFronts::forget() {
  strengths_.clear();
  spread(extra_layers_ = 0);
}

}  // namespace subcell
