#include "scheme/cfl.hpp"

#include "scheme/cell/diffusion.hpp"
#include "scheme/cell/edges.hpp"

namespace subcell {
namespace {

/// A bound on |J f'| over a batch of cells and all the law's states.
template <class K>
Pack speed_bound(const Work<double>& work, int batch) {
  constexpr int dim = K::E::dim;
  if (work.data.flow.speed) return work.data.flow.speed[batch][0];
  const Pack* v = work.data.flow.at_points[batch];
  const int points = work.data.ref.rule.size();
  Pack fastest{};
  // The norm is convex, so it is largest at a corner of the box of wave speeds.
  for (int corner = 0; corner < 1 << K::components; ++corner) {
    std::array<double, K::components> speed{};
    for (int m = 0; m < K::components; ++m)
      speed[m] =
          (corner >> m & 1) != 0 ? work.equation.speed_range(m).low : work.equation.speed_range(m).high;
    for (int q = 0; q < points; ++q) {
      std::array<Pack, dim> velocity{};
      for (int k = 0; k < dim; ++k)
        for (int m = 0; m < K::components; ++m)
          velocity[k] += speed[m] * v[(k * K::components + m) * points + q];
      fastest = max(fastest, speed_squared<K::E::shape>(velocity.data()));
    }
  }
  return sqrt(fastest);
}

template <class K>
void add_block(const Work<double>& work, std::vector<double>& upwind, std::vector<double>& capacity) {
  using E = typename K::E;
  const E element(work.data.ref);
  const Batches& batches = *work.data.batches;
  const auto& law = work.equation.as<typename K::KernelLaw>();
  const double least_capacity = work.scheme.least_capacity * element.ref.coupling_unit;
  for (int batch = 0; batch < batches.count; ++batch) {
    std::array<Pack, E::max_nodes> a;
    std::array<Pack, E::max_nodes> kappa;
    std::fill_n(a.begin(), element.nodes(), Pack{});
    std::fill_n(kappa.begin(), element.nodes(), Pack{});
    const Pack least_kappa = least_capacity > 0 ? least_capacity * speed_bound<K>(work, batch) : Pack{};
    const auto add = [&](int i, int j, const auto& c_ij, const auto& c_ji, Pack least) {
      const EdgeBounds edge = law.edge_bounds(c_ij, c_ji, least);
      a[i] += edge.a_ij;
      a[j] += edge.a_ji;
      // a_ij exceeds 2 d_ij where the velocity converges.
      kappa[i] += max(2 * max(edge.d, least_kappa), edge.a_ij);
      kappa[j] += max(2 * max(edge.d, least_kappa), edge.a_ji);
    };
    const Couplings<K> couplings(element, work, batch);
    if (K::has(work, full_stencil))
      couplings.on_all_pairs(add);
    else
      for (int e = 0; e < element.edges(); ++e) couplings.on_edge(e, K::has(work, assembled), add);
    scatter_add(a.data(), batches.dofs[batch], element.nodes(), upwind.data());
    scatter_add(kappa.data(), batches.dofs[batch], element.nodes(), capacity.data());
  }
}

void add_flow(const Work<double>& work, std::vector<double>& upwind, std::vector<double>& capacity) {
  work.equation.visit([&]<Law L>(const L&) {
    with_shape(work.data.ref.shape, [&]<Shape CellShape>(std::integral_constant<Shape, CellShape>) {
      add_block<Kernel<Element<CellShape, 0>, L, double>>(work, upwind, capacity);
    });
  });
}

/// Scales a mode's rate. The stability of an Euler step needs 0.5, and the rest is a margin for skewed cells.
constexpr double per_mode = 0.65;

void add_diffusion(const CellData& data, const Scheme& scheme, bool by_modes, std::vector<double>& sums) {
  const Reference& ref = data.ref;
  const double stiffest = by_modes ? per_mode * stiffest_mode(ref.shape, ref.degree) : 0;
  Packs rates(ref.nodes);
  for (int batch = 0; batch < data.batches->count; ++batch) {
    const Pack size = data.diffusive_rate(batch);
    std::fill(rates.begin(), rates.end(), scheme.limited() ? diffusive_stretch * size : Pack{});
    for (int i = 0; scheme.limited() && data.borrowed_rate && i < ref.nodes; ++i)
      rates[i] += data.borrowed_rate[batch][i];
    for (const Edge& edge : std::span(ref.graph.edges.data(), ref.edges))
      for (const int end : {edge.i, edge.j}) rates[end] += edge_conductance(data.conductance[batch], edge);
    for (Pack& rate : rates) rate = max(rate, stiffest * size);
    scatter_add(rates.data(), data.batches->dofs[batch], ref.nodes, sums.data());
  }
}

}  // namespace

CflCondition::CflCondition(const Space& space)
    : space_(space), inverse_mass_(space.owned()), sums_(space.padded()) {
  for (int i = 0; i < space.owned(); ++i) inverse_mass_[i] = 1 / space.lumped_mass()[i];
}

void CflCondition::update(const Coefficients& coefficients, const Boundary& boundary, const Scheme& scheme,
                          const Equation& equation) {
  Boundary::Rates at_boundary = boundary.rates(equation);
  std::vector<double>& fixed = at_boundary.entering;
  std::vector<double>& capacity = at_boundary.crossing;
  std::vector<double> upwind(space_.padded());
  stiff_.assign(coefficients.local || coefficients.diffusivity ? space_.padded() : 0, 0);
  const bool by_modes = scheme.finds_rate();
  std::vector<double> entering = stiff_.empty() ? std::vector<double>() : fixed;
  if (!scheme.target) std::fill(capacity.begin(), capacity.end(), 0);
  for (const CellData& data : coefficients.blocks) {
    if (data.conductance) add_diffusion(data, scheme, by_modes, stiff_);
    for (int k = 0; k < lanes * std::ssize(data.face_defects.all()); ++k)
      fixed[data.batches->dofs.all()[k]] -= std::min(scalars(data.face_defects.all().data())[k], 0.0);
    add_flow({data, scheme, equation, whole_line}, upwind, capacity);
  }
  const double beta = scheme.limited() ? scheme.cancellation : 1;
  for (int i = 0; i < space_.local(); ++i)
    sums_[i] = {fixed[i] + (1 - beta) * upwind[i], beta * upwind[i], capacity[i]};
  Exchange<Sums> exchange(space_.halo);
  exchange.begin_collect(sums_.data());
  exchange.end_collect(sums_.data(), [](Sums& a, const Sums& b) {
    a = {a.fixed + b.fixed, a.upwind + b.upwind, a.capacity + b.capacity};
  });
  if (coefficients.diffusivity) space_.assemble(stiff_);
  if (!entering.empty()) find_inlets(entering);
  const LocalTerms& local = coefficients.local;
  diffusion_time_ = reaction_time_ = infinity;
  const std::vector<double>& walls = boundary.walls().conductance();
  // A wall's stiffest mode has 1 / (p + 1) of its nodes' lumped mass on a box, and less on a simplex.
  const double per_wall = by_modes ? per_mode * (space_.degree() + space_.mesh().dimension) : 1;
  const double per_decay = scheme.diffusive_room ? 2 : 1;
  for (int i = 0; (local || coefficients.diffusivity) && i < space_.owned(); ++i) {
    Sums& s = sums_[i];
    const double mass = space_.lumped_mass()[i];
    if (stiff_[i] > 0)
      diffusion_time_ = std::min(diffusion_time_, 2 * (2 + diffusive_stretch) * mass / stiff_[i]);
    if (local && local.rate(i) > 0) reaction_time_ = std::min(reaction_time_, mass / local.rate(i));
    if (!walls.empty()) stiff_[i] += per_wall * walls[i];
    if (local) {
      stiff_[i] += per_decay * local.rate(i);
      s.fixed += per_decay * local.divergence_rate(i, equation);
    }
    s.fixed += stiff_[i];
  }
  safe_step_ = step_limit(scheme.stretch_by_step || !scheme.target ? 0 : scheme.stretch);
}

void CflCondition::update(const Scheme& scheme, const std::function<NodeRates(int)>& rates_of) {
  constexpr double per_decay = 2;  // a step that the bounds allow would not follow the reaction
  stiff_.clear();
  diffusion_time_ = reaction_time_ = infinity;
  for (int i = 0; i < space_.owned(); ++i) {
    const NodeRates rates = rates_of(i);
    const double stiff = rates.diffusion + per_decay * rates.reaction;
    sums_[i] = {rates.entering + stiff, 0, scheme.target ? rates.leaving : 0};
    if (stiff == 0) continue;
    stiff_.resize(space_.owned());
    stiff_[i] = stiff;
    diffusion_time_ = std::min(diffusion_time_, space_.lumped_mass()[i] / rates.diffusion);
    reaction_time_ = std::min(reaction_time_, space_.lumped_mass()[i] / rates.reaction);
  }
  safe_step_ = step_limit(scheme.stretch_by_step || !scheme.target ? 0 : scheme.stretch);
}

void CflCondition::add_reaction(const Scheme& scheme, const std::vector<double>& rates) {
  constexpr double per_decay = 2;  // SourceCorrection may double a sink
  stiff_.resize(space_.padded());
  of_sources_.assign(scheme.rate == Scheme::Rate::integrator ? 0 : space_.owned(), 0);
  for (int i = 0; i < space_.owned(); ++i) {
    if (rates[i] > 0) reaction_time_ = std::min(reaction_time_, space_.lumped_mass()[i] / rates[i]);
    if (of_sources_.empty()) continue;
    of_sources_[i] = per_decay * rates[i];
    stiff_[i] += of_sources_[i];
    sums_[i].fixed += of_sources_[i];
  }
  safe_step_ = step_limit(scheme.stretch_by_step || !scheme.target ? 0 : scheme.stretch);
}

/// Call this while `sums_` holds only the flow's rates, and `stiff_` only those of diffusion.
void CflCondition::find_inlets(std::vector<double>& entering) {
  constexpr double grazing = 1e-3;  // rounding lets some flow through walls
  space_.assemble(entering);
  inlets_.clear();
  for (int i = 0; i < space_.owned(); ++i) {
    if (!(entering[i] > grazing * sums_[i].capacity)) continue;
    const double diffusion = stiff_[i] / rate(i, 1);
    inlets_.push_back({i, frequency(i, 1), 1 / (1 + diffusion * diffusion)});
  }
}

double CflCondition::flow_step_limit(double stretch) const {
  double fastest = 0;
  for (int i = 0; i < space_.owned(); ++i)
    fastest = std::max(fastest, (rate(i, stretch) - stiff_rate(i)) * inverse_mass_[i]);
  return fastest > 0 ? 1 / fastest : infinity;
}

double CflCondition::step_limit(double stretch) const {
  double fastest = 0;
  for (int i = 0; i < space_.owned(); ++i) fastest = std::max(fastest, frequency(i, stretch));
  return fastest > 0 ? 1 / fastest : infinity;
}

}  // namespace subcell
