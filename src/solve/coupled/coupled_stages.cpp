#include "solve/coupled/coupled_stages.hpp"

#include "solve/transient/implicit.hpp"

namespace subcell {
namespace {

/// The norm below which the user's tolerances end a solve, or 0 if there are none.
double given_tolerance(SNES snes, double first_norm) {
  if (!Implicit::has_own_tolerance(snes)) return 0;
  constexpr double of_rounding = 1e-14;  // in each entry, whose unit is the width of its species
  double atol = 0;
  double rtol = 0;
  check(SNESGetTolerances(snes, &atol, &rtol, nullptr, nullptr, nullptr));
  return std::max(
      {rtol * first_norm, atol, of_rounding * std::sqrt(get(VecGetSize, get(SNESGetSolution, snes)))});
}

}  // namespace

CoupledStages::CoupledStages(TS ts, Mixture& mixture, const NonlinearSettings& settings)
    : ts_(ts),
      mixture_(mixture),
      solver_(mixture, get(TSGetSNES, ts), settings, [this] { solve_groups(); }),
      work_(duplicate(mixture.unknown(0).u)) {
  for (int k = 0; k < mixture.size(); ++k) defects_.push_back(duplicate(work_));
  solver_.stage.predictor = [this](int k) -> Vec { return (*tracks_)[k].predictor; };
  solver_.stage.parameters = [this](int k) {
    const DirkTrack& track = (*tracks_)[k];
    Parameters at = track.track.guarantee().at(track.time);
    at.bounded_later = true;
    at.inverse_step = track.shift;
    track.amend(at);
    return at;
  };
}

void CoupledStages::begin(BoundedDirk& dirk) {
  tracks_ = &dirk.tracks;
  forget();
}

// The gains of one stage are the guess of the next.
void CoupledStages::forget() {
  for (NodeEquation& equation : mixture_.equations) std::ranges::fill(equation.gain, 0);
  for (BlockSolver::Group& group : solver_.groups)
    if (group.preconditioner) group.preconditioner->made_for = -1;
  if (tracks_ != nullptr && tracks_->front().shift > 0) mixture_.follow_amounts(get(TSGetTime, ts_));
}

/// Gives the tracks the amounts and the defects of the block's last evaluation.
void CoupledStages::read_results(const Block& block) {
  for (int j = 0; j < block.count(); ++j) {
    const NodeEquation& own = block.equation(j);
    const WriteView amounts((*tracks_)[block.members[j]].state);
    const WriteView rates(defects_[block.members[j]]);
    const ReadView defects(block.found(j).defect);
    for (int i = 0; i < block.nodes(); ++i) {
      amounts[i] = own.content[i] / own.mass[i];
      rates[i] = defects[i] / own.mass[i];
    }
  }
}

bool CoupledStages::near_enough(BlockSolver::Group& group) {
  const Block& block = group.block;
  read_results(block);
  for (int j = 0; j < block.count(); ++j) {
    const DirkTrack& track = (*tracks_)[block.members[j]];
    solver_.preconditioner(group).change_of(j, ReadView(group.correction).data(), true,
                                            WriteView(work_).data());
    if (!track.near_enough(track.state, work_, defects_[block.members[j]])) return false;
  }
  return !on_any_rank(block.unknown(0).space().comm(), !block.resolved());
}

void CoupledStages::solve_groups() {
  // A solve that needs more is cheaper with a shorter step, or with a stronger preconditioner.
  constexpr int most_iterations = 100;
  SNES snes = get(TSGetSNES, ts_);
  for (BlockSolver::Group& group : solver_.groups) {
    BlockPreconditioner& inverse = solver_.preconditioner(group);
    if (!matrix_serves(inverse.made_for, solver_.stage.shift, inverse.age)) inverse.made_for = -1;
    Anderson::Settings settings = for_stiff_steps;
    settings.lag = group.block.usual_lag(settings.lag);
    int iterations = 0;
    bool converged = false;
    double enough = 0;
    solver_.iterate(group, settings, Operator::Form::residual, [&](bool stepped) {
      const double norm = norm_of(group.defect);
      if (!stepped) enough = given_tolerance(snes, norm);
      converged = norm <= enough || (stepped && !Implicit::has_own_tolerance(snes) && near_enough(group));
      return !converged && ++iterations < most_iterations;
    });
    if (converged) continue;
    if (iterations == most_iterations) inverse.strengthen();
    return check(SNESSetConvergedReason(snes, SNES_DIVERGED_MAX_IT));
  }
  check(SNESSetConvergedReason(snes, SNES_CONVERGED_SNORM_RELATIVE));
}

std::vector<Vec> CoupledStages::solve_stage() {
  const DirkTrack& first = tracks_->front();
  solver_.stage.time = first.track.guarantee().at(first.time).time;
  solver_.stage.shift = first.shift;
  for (int k = 0; k < mixture_.size(); ++k) {
    NodeEquation& own = mixture_.equations[k];
    const ReadView guess((*tracks_)[k].state);
    for (int i = 0; i < std::ssize(own.content); ++i) own.content[i] = own.mass[i] * guess[i];
    if (own.terms->contents.empty())
      std::copy_n(guess.data(), own.content.size(), WriteView(mixture_.unknown(k).u).data());
  }
  solver_.solve([this] { return near_enough(solver_.groups.front()); });
  for (BlockSolver::Group& group : solver_.groups) {
    read_results(group.block);
    for (int j = 0; j < group.block.count(); ++j) {
      Track& track = (*tracks_)[group.block.members[j]].track;
      track.last_stage = group.block.found(j).byproducts;
      track.control->note_stage(solver_.stage.parameters(group.block.members[j]), track.last_stage);
      track.account.note(first.time, track.last_stage, nullptr);
    }
  }
  mixture_.fronts().follow(solver_.stage.time, StateViews(mixture_), mixture_.equations);
  return {defects_.begin(), defects_.end()};
}

std::vector<Handle<Vec>> CoupledStages::filter(const std::vector<Vec>& errors) {
  std::vector<Handle<Vec>> filtered(errors.size());
  for (BlockSolver::Group& group : solver_.groups) {
    const Block& block = group.block;
    const BlockPreconditioner& inverse = solver_.preconditioner(group);
    if (inverse.made_for < 0 || !has_own_type(get(TSGetSNES, ts_))) continue;
    for (int j = 0; j < block.count(); ++j) {
      const ReadView error(errors[block.members[j]]);
      const WriteView f(group.defect);
      const NodeEquation& own = block.equation(j);
      for (int i = 0; i < block.nodes(); ++i)
        f[i * block.count() + j] = inverse.made_for * own.mass[i] * error[i] / own.unit[i];
    }
    if (!inverse.apply(group.defect, group.correction)) continue;
    for (int j = 0; j < block.count(); ++j)
      inverse.change_of(j, ReadView(group.correction).data(), true,
                        WriteView(filtered[block.members[j]] = duplicate(work_)).data());
  }
  return filtered;
}

/// For each species, the slope of its source at these nodes as the species `along` grow. Any multiple of that
/// keeps the atoms.
std::vector<CoupledStages::Chunk> CoupledStages::reaction_direction(const std::vector<int>& along,
                                                                    std::span<const int> nodes) {
  const int n = mixture_.size();
  std::vector<Chunk> slopes(n);
  std::vector<double*> columns(n);
  const StateViews u(mixture_);
  for (int l = 0; l < n; ++l) {
    const Range set = mixture_.unknown(l).guarantee->kept_bounds();
    for (const int i : nodes) u.values()[l][i] = std::clamp(u.values()[l][i], set.low, set.high);
  }
  for (int l = 0; l < n; ++l) {
    Chunk ignored{};
    for (const int k : along) columns[k] = slopes[l].data();
    add_terms(mixture_.terms(l).sources, solver_.stage.time, nodes, {u}, ignored.data(), columns);
  }
  return slopes;
}

/// Runs reactions in that direction where species k has passed a bound, by `share` of what takes it back
/// there. It must change by at least `least_rate` for each unit of the others, with that sign. Returns the
/// mass that a share of 1 gives it, on this rank.
double CoupledStages::react_to_bounds(int k, const StepLimiter::Bounds& bounds, const std::vector<int>& along,
                                      double least_rate, double share) {
  const auto excess = [&](int i, double amount) {
    const Range own = StepLimiter::bounds_at(bounds, i);
    return amount - std::clamp(amount, own.low, own.high);
  };
  Runs beyond;
  {
    const ReadView amounts((*tracks_)[k].state);
    for (int i = 0; i < mixture_.unknown(k).space().owned(); ++i)
      if (excess(i, amounts[i]) != 0) beyond.add(i);
  }
  const double* mass = mixture_.equations[k].mass;
  double total = 0;
  for_each_node_list(beyond, [&](std::span<const int> nodes) {
    const std::vector<Chunk> slopes = reaction_direction(along, nodes);
    Chunk extents{};
    for (std::size_t p = 0; p < nodes.size(); ++p) {
      const int i = nodes[p];
      if (!(slopes[k][p] / mass[i] / least_rate > 1)) continue;
      const double lack = -mass[i] * excess(i, ReadView((*tracks_)[k].state)[i]);
      extents[p] = share * lack / slopes[k][p];
      total += lack;
    }
    for (int l = 0; l < mixture_.size(); ++l) {
      DirkTrack& track = (*tracks_)[l];
      const WriteView amounts(track.state);
      for (std::size_t p = 0; p < nodes.size(); ++p) {
        amounts[nodes[p]] += extents[p] * slopes[l][p] / mixture_.equations[l].mass[nodes[p]];
        track.supply(extents[p] * slopes[l][p]);
      }
    }
  });
  return total;
}

/// The limiter moves mass about, so it cannot mend a product whose whole mass the stages have made negative.
void CoupledStages::refill_product(int k, const StepLimiter::Bounds& bounds) {
  const Space& space = mixture_.unknown(k).space();
  std::vector<int> reactants;
  for (const NodalTerm& term : mixture_.terms(k).sources)
    std::ranges::remove_copy(term.law.reads(), std::back_inserter(reactants), k);
  if (reactants.empty() || bounds[0].empty()) return;
  double lack = (*tracks_)[k].made();
  {
    const ReadView amounts((*tracks_)[k].state);
    for (int i = 0; i < space.owned(); ++i) lack += space.lumped_mass()[i] * (bounds[0][i] - amounts[i]);
  }
  lack = reduce(space.comm(), lack, MPI_SUM);
  if (!(lack > 0)) return;
  const double most = reduce(space.comm(), react_to_bounds(k, bounds, reactants, tiny, 0), MPI_SUM);
  if (most > 0) react_to_bounds(k, bounds, reactants, tiny, lack / most);
}

// Where its own reactions have taken a species past a bound, they are taken back.
void CoupledStages::end_step() {
  constexpr int sweeps = 3;             // what one species takes back may be more than its product has
  constexpr double significant = 1e-2;  // the share of a species that its reactions use in a stage
  std::vector<StepLimiter::Bounds> bounds;
  for (const DirkTrack& track : *tracks_) bounds.push_back(track.bounds());
  for (int sweep = 0; sweep < sweeps; ++sweep)
    for (int k = 0; k < mixture_.size(); ++k)
      if (!mixture_.terms(k).sources.empty() && mixture_.reads_itself(k))
        react_to_bounds(k, bounds[k], {k},
                        -(mixture_.unknown(k).immobile ? tiny : significant * solver_.stage.shift), 1);
  for (int k = mixture_.size() - 1; k >= 0; --k) refill_product(k, bounds[k]);
}

}  // namespace subcell
