#include "solve/coupled/block.hpp"

#include <Eigen/LU>
#include <numeric>

namespace subcell {
namespace {

/// How fast transport moves a unit of mass of the fastest species, in the mean; or 0 if none moves.
double transport_frequency(const Mixture& mixture, const Stage& stage) {
  double fastest = 0;
  for (int k = 0; k < mixture.size(); ++k) {
    const Unknown& unknown = mixture.unknown(k);
    if (unknown.immobile) continue;
    const CflCondition& cfl = unknown.op->cfl(stage.parameters(k));
    std::array<double, 2> sums{};
    for (int i = 0; i < unknown.space().owned(); ++i)
      sums = {sums[0] + cfl.rate(i, 0), sums[1] + unknown.space().lumped_mass()[i]};
    MPI_Allreduce(MPI_IN_PLACE, sums.data(), 2, MPI_DOUBLE, MPI_SUM, unknown.space().comm());
    fastest = std::max(fastest, sums[0] / sums[1]);
  }
  return fastest;
}

}  // namespace

Block::Block(Mixture& system, std::vector<int> species)
    : mixture(system), members(std::move(species)), resolvent_(system.table(), system.equations, members) {
  for (int j = 0; j < count(); ++j) {
    NodeEquation& own = equation(j);
    for (std::vector<double>* values : {&own.diagonal, &own.unit, &own.total, &own.content})
      values->resize(nodes());
    own.gain.resize(nodes() + 1);
    Found& found = found_.emplace_back(Found{duplicate(unknown(j).u), duplicate(unknown(j).u)});
    check(VecZeroEntries(found.rate));
    if (!own.terms->empty()) found.source.resize(nodes() + 1);
    std::vector<char>& held = held_.emplace_back(own.terms->held.empty() ? 0 : nodes());
    for (int i = 0; i < std::ssize(held); ++i)
      held[i] =
          std::ranges::any_of(own.terms->held, [i](const NodalTerm& term) { return term.weight(i) > 0; }) ? 1
                                                                                                          : 0;
  }
}

int Block::usual_lag(int lag) const {
  constexpr int with_diffusion = 6;
  return std::ranges::any_of(members, [&](int k) { return mixture.diffusion_reads_state(k); })
             ? std::min(lag, with_diffusion)
             : lag;
}

// Any positive d gives the same roots. It outweighs growth, so that a node's equations have only one.
void Block::choose_diagonals(const Stage& stage) {
  constexpr double at_rest = 0.03;  // of the mean, so that w has one scale where the flow stagnates
  bool needs_others = false;
  for (int j = 0; j < count(); ++j) needs_others = needs_others || unknown(j).immobile;
  const double of_others = needs_others ? transport_frequency(mixture, stage) : 0;
  for (int j = 0; j < count(); ++j) {
    NodeEquation& own = equation(j);
    const Space& space = unknown(j).space();
    const CflCondition& cfl = unknown(j).op->cfl(stage.parameters(members[j]));
    const std::vector<double>& reaction = unknown(j).op->terms().nodal_rates();
    const std::vector<double> growth = mixture.growth_rates(members[j], stage.time);
    const double capacity = mixture.bounds().capacity(members[j]);
    std::array<double, 2> sums{};
    for (int i = 0; i < nodes(); ++i) sums = {sums[0] + cfl.rate(i, 0), sums[1] + own.mass[i]};
    MPI_Allreduce(MPI_IN_PLACE, sums.data(), 2, MPI_DOUBLE, MPI_SUM, space.comm());
    for (int i = 0; i < nodes(); ++i) {
      double d = std::max(cfl.rate(i, 0), at_rest * sums[0] / sums[1] * own.mass[i]);
      if (d < 1e-80 * own.mass[i] && stage.shift == 0) {
        d = std::min(reaction.empty() ? 0 : reaction[i], of_others > 0 ? of_others * own.mass[i] : infinity);
        if (d == 0) d = (of_others > 0 ? of_others : 1) * own.mass[i];
      }
      own.diagonal[i] = std::max(d, (2 * growth[i] - stage.shift) * capacity * own.mass[i]);
    }
  }
}

// All groups must fade alike, so this depends on nothing of their own.
void Block::choose_fading(const Stage& stage) {
  const double resolved = transport_frequency(mixture, stage) + stage.shift + tiny;
  const std::vector<double>& reaction = unknown(0).op->terms().nodal_rates();
  fading_.resize(reaction.empty() ? 0 : nodes());
  for (std::size_t i = 0; i < fading_.size(); ++i)
    fading_[i] = 1 / (1 + std::pow(reaction[i] / mixture.equations[0].mass[i] / resolved, 4));
}

void Block::rescale(const Stage& stage) {
  rescaled_ = true;
  choose_diagonals(stage);
  for (int j = 0; j < count(); ++j) {
    NodeEquation& own = equation(j);
    const Range range = hull(unknown(j).space().range_of(unknown(j).u), unknown(j).guarantee->data());
    constexpr double least_width = 1e-5;  // of |u|
    double width = std::max(range.high - range.low, least_width * std::max(-range.low, range.high));
    if (!(width > 0)) width = mixture.table().scales[members[j]];
    const double inertia = stage.shift * mixture.bounds().capacity(members[j]);
    for (int i = 0; i < nodes(); ++i) own.unit[i] = (own.diagonal[i] + inertia * own.mass[i]) * width;
  }
}

void Block::write_unknowns(const Stage& stage, double* w) const {
  for (int j = 0; j < count(); ++j) {
    const NodeEquation& own = equation(j);
    const ReadView u(unknown(j).u);
    for (int i = 0; i < nodes(); ++i)
      w[i * count() + j] =
          (own.diagonal[i] * u[i] + stage.shift * own.content[i] - own.gain[i]) / own.unit[i];
  }
}

Parameters Block::parameters(const Stage& stage, int member) const {
  Parameters at = stage.parameters(members[member]);
  if (unknown(member).op->scheme().rate == Scheme::Rate::integrator) at.rate = found_[member].rate;
  if (!found_[member].source.empty()) at.source = found_[member].source.data();
  return at;
}

// The limiter and the walls are told of the source only as far as it is no faster than transport. A fast one
// would supply whatever they took, and so hold a node at its bound for any w.
void Block::evaluate_member(const Stage& stage, int member, Operator::Form form) {
  const int k = members[member];
  const NodeEquation& own = equation(member);
  Found& found = found_[member];
  Operator& op = *unknown(member).op;
  const Parameters at = parameters(stage, member);
  const CflCondition& cfl = op.cfl(at);
  const double* more = mixture.correction().changes(k) ? mixture.correction().of(k).data() : nullptr;
  std::vector<double> nodal(nodes());
  {
    const ReadView u(unknown(member).u);
    const ReadView predictor(stage.shift > 0 ? stage.predictor(k) : unknown(member).u);
    const WriteView rate(found.rate);
    const Range set = at.invariant;
    const std::vector<double>& rates = mixture.bounds().rates(k);
    for (int i = 0; i < nodes(); ++i) {
      const double wall = own.wall.empty() ? 0 : own.wall[i];
      const double gain = own.gain[i] + (more != nullptr ? more[i] : 0);
      const bool held = !held_[member].empty() && held_[member][i] != 0;
      nodal[i] = stage.shift * (own.content[i] - own.mass[i] * predictor[i]) - gain;
      rate[i] = held ? 0 : (nodal[i] + wall) * cfl.inverse_mass()[i];
      if (found.source.empty()) continue;
      const double speed = cfl.rate(i, 0) + tiny;
      const double told = 1 / (1 + std::pow(rates[i] / (speed + stage.shift * own.mass[i]), 2));
      found.source[i] = held ? 0
                             : told * std::clamp(gain - wall, speed * std::min(set.low - u[i], 0.0),
                                                 speed * std::max(set.high - u[i], 0.0));
      nodal[i] += found.source[i];
    }
  }
  found.byproducts = op.evaluate(at, unknown(member).u, found.defect, form);
  mixture.add_byproducts(k, at, StateViews(mixture), found.byproducts, true);
  const WriteView defect(found.defect);
  for (int i = 0; i < nodes(); ++i) defect[i] = nodal[i] - defect[i];
  if (more != nullptr) found.byproducts.source += std::accumulate(more, more + nodes(), 0.0);
}

void Block::evaluate(const Stage& stage, const double* w, double* f, Operator::Form form, bool again) {
  const int n = count();
  for (int j = 0; j < n; ++j) {
    NodeEquation& own = equation(j);
    for (int i = 0; i < nodes(); ++i) own.total[i] = own.unit[i] * w[i * n + j];
  }
  failures_ = !std::exchange(rescaled_, false) && again
                  ? resolvent_.solve_again(stage.time, stage.shift, StateViews(mixture).values())
                  : resolvent_.solve(stage.time, stage.shift, StateViews(mixture).values());
  const SourceCorrection& correction = mixture.correction();
  if (std::ranges::any_of(members, [&](int k) { return correction.changes(k); })) {
    if (!again) choose_fading(stage);
    // The correction stays as it is while a group iterates that it does not read.
    if (!again || std::ranges::find_first_of(members, correction.reads()) != members.end())
      mixture.correct_sources(stage.time, StateViews(mixture), fading_);
  }
  for (int j = 0; j < n; ++j) {
    mixture.follow_diffusion(members[j], stage.time);
    evaluate_member(stage, j, form);
    const ReadView defect(found_[j].defect);
    const double* unit = equation(j).unit.data();
    for (int i = 0; i < nodes(); ++i) f[i * n + j] = defect[i] / unit[i];
  }
}

Block::Slopes Block::slopes(const Stage& stage) {
  using Square = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  constexpr double stiffest = 1e12;  // a held node's slope, over d; no slope is of use beyond it
  const int n = count();
  const std::vector<double> squares(static_cast<std::size_t>(nodes()) * n * n);
  Slopes all{squares, squares, squares, std::vector<double>(static_cast<std::size_t>(nodes()) * n)};
  Square of_volume(n, n), of_node(n, n), left(n, n), inverse(n, n);
  Eigen::PartialPivLU<Square> factors(n);
  resolvent_.linearise(stage.time, StateViews(mixture).values(), [&](int i, const Resolvent::Slopes& at) {
    for (int k = 0; k < n; ++k) {
      const NodeEquation& own = equation(k);
      const double inertia =
          own.diagonal[i] + stage.shift * own.mass[i] * mixture.bounds().capacity(members[k]);
      for (int l = 0; l < n; ++l) {
        of_volume(k, l) = at.held[k] != 0 ? 0 : stage.shift * at.content[k * n + l] - at.source[k * n + l];
        of_node(k, l) =
            at.held[k] != 0 ? (l == k ? stiffest * inertia : 0) : of_volume(k, l) - at.wall[k * n + l];
        left(k, l) = (of_node(k, l) + (l == k ? own.diagonal[i] : 0)) / own.unit[i];
      }
      all.capacity[static_cast<std::size_t>(i) * n + k] = at.content[k * n + k] / own.mass[i];
    }
    const std::size_t first = static_cast<std::size_t>(i) * n * n;
    if (n == 1) {
      const double state =
          1 / std::min(left(0, 0), stiffest *
                                       (equation(0).diagonal[i] + stage.shift * equation(0).mass[i] *
                                                                      mixture.bounds().capacity(members[0])) /
                                       equation(0).unit[i]);
      const double share = state * left(0, 0);  // below 1 where the slope has been cut
      all.state[first] = state;
      all.nodal[first] = of_node(0, 0) * state / share;
      all.rate[first] = of_volume(0, 0) * state / share;
      return;
    }
    inverse = factors.compute(left).inverse();
    // The product with a steep slope would be lost in rounding, and a difference with a flat one.
    for (int k = 0; k < n; ++k) {
      const NodeEquation& own = equation(k);
      const bool steep = (of_node.row(k).cwiseAbs() * inverse.cwiseAbs()).maxCoeff() > 1e3 * own.unit[i];
      for (int l = 0; l < n; ++l) {
        const std::size_t place = first + static_cast<std::size_t>(k) * n + l;
        all.state[place] = inverse(k, l);
        all.nodal[place] = steep ? (l == k ? own.unit[i] : 0) - own.diagonal[i] * inverse(k, l)
                                 : of_node.row(k).dot(inverse.col(l));
        all.rate[place] =
            at.held[k] != 0 ? 0 : all.nodal[place] + (of_volume.row(k) - of_node.row(k)).dot(inverse.col(l));
      }
    }
  });
  return all;
}

}  // namespace subcell
