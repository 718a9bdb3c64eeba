#include "solve/coupled/coupled_steady.hpp"

#include "solve/steady/speeds.hpp"

namespace subcell {
namespace {

Handle<SNES> steady_snes(MPI_Comm comm, const SteadySettings& settings) {
  // Each of Newton's iterations needs a matrix. One that has not converged after so many will not.
  constexpr PetscInt most_of_newton = 300;
  Handle<SNES> snes;
  check(SNESCreate(comm, snes.out()));
  check(SNESSetOptionsPrefix(snes, petsc_prefix(settings.nonlinear.prefix)));
  check(SNESSetTolerances(snes, settings.atol, settings.rtol, 0,
                          settings.nonlinear.newton ? most_of_newton : no_limit, no_limit));
  return snes;
}

const Attempt low_order{
    SteadyMethod::anderson, {.window = 25}, {.depth = 5, .damping = 1, .blend = {1, 1e-6}}};

/// The states and the gains of a block, to go back to.
class Snapshot {
 public:
  void take(const Block& block) {
    parts_.resize(2 * static_cast<std::size_t>(block.count()));
    for (std::size_t j = 0; j < parts_.size(); j += 2) {
      const ReadView u(block.unknown(static_cast<int>(j / 2)).u);
      parts_[j].assign(u.data(), u.data() + block.nodes());
      parts_[j + 1] = block.equation(static_cast<int>(j / 2)).gain;
    }
  }
  void restore(const Block& block) const {
    for (std::size_t j = 0; j < parts_.size(); j += 2) {
      std::ranges::copy(parts_[j], WriteView(block.unknown(static_cast<int>(j / 2)).u).data());
      block.equation(static_cast<int>(j / 2)).gain = parts_[j + 1];
    }
  }

 private:
  std::vector<std::vector<double>> parts_;
};

}  // namespace

CoupledSteady::CoupledSteady(Mixture& mixture, const SteadySettings& settings)
    : SteadySolver(settings),
      mixture_(mixture),
      snes_(steady_snes(mixture.unknown(0).space().comm(), settings)),
      solver_(mixture, snes_, settings.nonlinear, [this] { solve_groups(); }),
      references_(mixture.size()),
      peaks_(mixture.size()),
      balances_(mixture.size()),
      ceilings_(mixture.size(), infinity) {
  for (const Unknown* unknown : mixture.unknowns())
    check(VecCopy(unknown->u, initial_.emplace_back(duplicate(unknown->u))));
  solver_.stage.parameters = [this](int k) {
    Parameters at = mixture_.unknown(k).guarantee->at(0);
    at.invariant.high = std::min(at.invariant.high, ceilings_[k]);
    return at;
  };
  check(SNESSetTolerances(snes_, settings.atol, settings.rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
}

std::string CoupledSteady::preconditioner_type() { return solver_.preconditioner_type(); }

Vec CoupledSteady::best(int k) const {
  return plain_ && k == plain_species_ ? plain_->best(0) : mixture_.unknown(k).u;
}

void CoupledSteady::note_method(const std::string& method) {
  if (std::ranges::count(result_.methods, method) == 0) result_.methods.push_back(method);
}

/// Returns whether to go on.
bool CoupledSteady::count_iteration(double residual, const std::string& method) {
  note_method(method);
  const SteadySettings& given = settings();
  ++result_.iterations;
  const bool wanted = !after_iteration || after_iteration(result_.iterations, residual, method);
  if (!wanted || (stop_wanted && on_any_rank(mixture_.unknown(0).space().comm(), stop_wanted())))
    ended_ = SteadyEnd::stopped;
  else if (result_.iterations >= given.most_iterations ||
           (given.most_evaluations >= 0 &&
            evaluations_of(mixture_.unknowns()) - first_evaluation_ >= given.most_evaluations))
    ended_ = SteadyEnd::iteration_limit;
  return !ended_;
}

SteadyEnd CoupledSteady::solve_plain(int k) {
  Unknown& unknown = mixture_.unknown(k);
  SteadySettings own = settings();
  own.nonlinear.prefix = "subcell_species_";
  plain_species_ = k;
  plain_.emplace(*unknown.op, *unknown.guarantee, unknown.u, own, initial_[k]);
  plain_->after_iteration = [&](long, double residual, const std::string& method) {
    report_iterate(snes_, residual, true);
    return count_iteration(residual, method);
  };
  const SteadyResult found = plain_->solve(warm_, effort_);
  last_ = {found.relative_residual, found.relative_error};
  if (found.converged()) balances_[k] = plain_->balance(0);
  plain_.reset();
  return found.end == SteadyEnd::stopped ? ended_.value() : found.end;
}

/// A warm start takes for its gains what transport carries off. With them, the resolvent leaves a root as it
/// is.
void CoupledSteady::start(Block& block) {
  const Handle<Vec> residual = duplicate(block.unknown(0).u);
  const Handle<Vec> clamped = duplicate(residual);
  for (int j = 0; j < block.count(); ++j) {
    const int k = block.members[j];
    const Unknown& unknown = block.unknown(j);
    const Range data = unknown.guarantee->data();
    check(VecCopy(initial_[k], clamped));
    clamp_entries(clamped, block.nodes(), data);
    // A diffusivity may vanish at an end of the data, and the first matrix with it.
    const Problem& problem = unknown.op->terms().problem();
    if (mixture_.diffusion_reads_state(k) && !problem.initial && problem.region_initial.empty())
      check(VecSet(clamped, (data.low + data.high) / 2));
    if (!warm_) check(VecCopy(clamped, unknown.u));
    bound_speeds(unknown.op->terms(), *unknown.guarantee, unknown.u, true);
    mixture_.follow_diffusion(k, 0);
    unknown.op->evaluate(unknown.guarantee->at(0), clamped, residual, Operator::Form::low_order);
    references_[k] = norm_of(residual);
    peaks_[k] = 0;
    ceilings_[k] = infinity;
    check(VecZeroEntries(residual));
    if (warm_) unknown.op->evaluate(unknown.guarantee->at(0), unknown.u, residual, Operator::Form::defect);
    if (block.equation(j).terms->empty()) check(VecZeroEntries(residual));
    std::copy_n(ReadView(residual).data(), block.nodes(), block.equation(j).gain.begin());
  }
}

// The tests are those of a scalar solve: on the residual, on the error that the preconditioner sees, and on
// the balance. Each has a floor of rounding errors.
CoupledSteady::Distance CoupledSteady::measure(BlockSolver::Group& group, bool corrected) {
  constexpr double of_rounding = 2e-15;
  constexpr double vanishing =
      1e-6;  // of the largest state so far: one that tends to zero has no scale of its own
  const Block& block = group.block;
  const double rtol = effort_.rtol.value_or(settings().rtol);
  Distance all;
  std::vector<double> change(block.nodes());
  for (int j = 0; j < block.count(); ++j) {
    const int k = block.members[j];
    const Space& space = block.unknown(j).space();
    const NodeEquation& own = block.equation(j);
    const std::vector<double>& walls = block.unknown(j).op->terms().wall_conductance();
    const Range range = space.range_of(block.unknown(j).u);
    peaks_[k] = std::max({peaks_[k], -range.low, range.high});
    const double size = std::max({-range.low, range.high, vanishing * peaks_[k]});
    if (corrected)
      solver_.preconditioner(group).change_of(j, ReadView(group.correction).data(), false, change.data());
    struct {
      double defects, imbalance, gains, diagonals, exchange;
    } sums{};
    double error = 0;
    const ReadView defects(block.found(j).defect);
    for (int i = 0; i < block.nodes(); ++i) {
      sums.defects += defects[i] * defects[i];
      sums.imbalance += defects[i];
      sums.gains += own.gain[i] * own.gain[i];
      sums.diagonals += own.diagonal[i] * own.diagonal[i];
      sums.exchange += (walls.empty() ? 0 : walls[i] * size) + std::abs(own.gain[i]);
      error = std::max(error, std::abs(change[i]));
    }
    MPI_Allreduce(MPI_IN_PLACE, &sums, sizeof(sums) / sizeof(double), MPI_DOUBLE, MPI_SUM, space.comm());
    error = reduce(space.comm(), !block.resolved() || (!corrected && sums.defects > 0) ? infinity : error,
                   MPI_MAX);
    const double rounding = of_rounding * size * std::sqrt(sums.diagonals);
    const double reference = std::max({references_[k], std::sqrt(sums.gains), rounding / rtol, tiny});
    const double norm = std::sqrt(sums.defects);
    const double allowed = ErrorCheck::imbalance_per_tolerance * rtol;
    Balance& balance = balances_[k].emplace(space, block.found(j).byproducts);
    balance.throughput =
        std::max(balance.throughput, (10 * rounding + of_rounding * sums.exchange) / allowed);
    // A reaction at the inlet may leave a constant state, far from the data.
    const Range spanned = hull(range, block.unknown(j).guarantee->inflow());
    const double width =
        std::max(spanned.high - spanned.low, rounding_of_u * size / (error_per_tolerance * rtol)) + tiny;
    all.residual = std::max(all.residual, norm / reference);
    all.error = std::max(all.error, error / width);
    all.excess = std::max({all.excess, norm / std::max(rtol * reference, settings().atol),
                           error / (error_per_tolerance * rtol * width),
                           std::abs(sums.imbalance) / (allowed * balance.throughput + tiny)});
  }
  return last_ = all;
}

/// Iterates until the relative residual is below `enough` and, if that is 0, until all tests pass.
SteadyEnd CoupledSteady::attempt(BlockSolver::Group& group, const Attempt& how, Operator::Form form,
                                 double enough) {
  constexpr double astray = 100;  // an iterate that is worse than the best by less is as good a start
  Block& block = group.block;
  solver_.preconditioner(group).made_for = -1;
  for (int j = 0; j < block.count(); ++j)
    bound_speeds(block.unknown(j).op->terms(), *block.unknown(j).guarantee, block.unknown(j).u);
  Anderson::Settings settings = how.anderson;
  settings.lag = block.usual_lag(settings.lag);
  Snapshot best;
  best.take(block);
  double least = infinity;
  double mark = infinity;
  double progress = infinity;
  long since_mark = 0;
  long iterations = 0;
  SteadyEnd end = SteadyEnd::stalled;
  const bool ran = solver_.iterate(group, settings, form, [&](bool stepped) {
    const Distance distance = measure(group, stepped);
    if (enough > 0 ? stepped && distance.residual < enough : distance.excess <= 1) end = SteadyEnd::converged;
    if (stepped && !count_iteration(distance.residual, name(how.method))) return false;
    // The relative residual would hide a state that runs away.
    const double rtol = effort_.rtol.value_or(this->settings().rtol);
    progress = distance.residual > rtol ? distance.residual : rtol * std::min(distance.excess, 1e6) / 1e6;
    if (progress < least) best.take(block);
    least = std::min(least, progress);
    if (progress < mark / how.stall.required_reduction) {
      mark = progress;
      since_mark = 0;
    }
    if (stepped && ++iterations >= effort_.most_iterations && end != SteadyEnd::converged)
      ended_ = SteadyEnd::iteration_limit;
    return end != SteadyEnd::converged && !ended_ && ++since_mark <= how.stall.window;
  });
  if (end == SteadyEnd::converged) return end;
  if (!ran || !(progress < astray * least)) best.restore(block);
  if (!ran && !std::isfinite(least)) return SteadyEnd::not_finite;
  return ended_.value_or(end);
}

/// A reversible reaction leaves its reactants no upper bound, and without one they overshoot beside a jump.
/// So the limiter keeps a species near its data if the first guess stays there.
void CoupledSteady::find_ceilings(const Block& block) {
  constexpr double room = 0.01;   // of the data's width, for the coefficients of a smooth peak
  constexpr double slack = 0.05;  // the same for the error of that guess
  for (int j = 0; block.count() > 1 && j < block.count(); ++j) {
    const Unknown& unknown = block.unknown(j);
    const auto [low, high] = unknown.guarantee->data();
    if (high > low && unknown.space().range_of(unknown.u).high <= high + slack * (high - low))
      ceilings_[block.members[j]] = high + room * (high - low);
  }
}

/// Solves the low-order scheme roughly. Fronts are found in that solution and then stay, so that they depend
/// on no first guess.
SteadyEnd CoupledSteady::guess(BlockSolver::Group& group) {
  // The two schemes differ by more. A group's ceilings need its first guess more exactly.
  const double reduction = group.block.count() > 1 ? 1e-5 : 1e-3;
  const SteadyEnd end = attempt(group, low_order, Operator::Form::low_order, reduction);
  if (end != SteadyEnd::not_finite && mixture_.fronts().may_form(group.block.members))
    mixture_.fronts().follow(0, StateViews(mixture_), mixture_.equations);
  return end;
}

/// For a SNES of PETSc's own, which makes no such guess.
void CoupledSteady::find_fronts() {
  SteadySettings own;
  own.nonlinear.prefix = "subcell_species_";
  CoupledSteady rough(mixture_, own);
  rough.only_guesses_ = true;
  rough.solve(false, {});
}

SteadyEnd CoupledSteady::solve_group(BlockSolver::Group& group) {
  // Steps in pseudo-time lead past the false minima of kinetics.
  const Attempt damped{
      SteadyMethod::anderson, {.window = 150}, {.depth = 3, .damping = 0.6, .blend = {0.4, 0.1}, .lag = 6}};
  Block& block = group.block;
  BlockPreconditioner& inverse = solver_.preconditioner(group);
  const auto moves =
      std::ranges::find_if(block.members, [&](int k) { return !mixture_.unknown(k).immobile; });
  start(block);
  SteadyEnd end = warm_ && !mixture_.fronts().may_form(block.members) ? SteadyEnd::stalled : guess(group);
  if (ended_ || end == SteadyEnd::not_finite) return end;
  find_ceilings(block);
  for (double before = infinity; last_.residual < before / 2;) {
    before = last_.residual;
    for (std::size_t next = 0;;) {
      std::vector<Attempt> attempts{low_order};
      if (moves != block.members.end())
        attempts = attempts_of(SteadyMethod::anderson, *mixture_.unknown(*moves).op, inverse.ksp());
      attempts.push_back(damped);
      if (next == attempts.size()) break;
      end = attempt(group, attempts[next++], Operator::Form::residual, 0);
      if (end != SteadyEnd::stalled) return end;
      mixture_.fronts().thicken();
      if (inverse.strengthen()) next = 0;
    }
  }
  return end;
}

void CoupledSteady::solve_groups() {
  for (BlockSolver::Group& group : solver_.groups) {
    if (only_guesses_) {
      start(group.block);
      guess(group);
      continue;
    }
    const std::vector<int>& members = group.block.members;
    const bool plain = !solver_.is_monolithic() && mixture_.is_plain(members[0]);
    const bool constant = plain && mixture_.unknown(members[0]).immobile;
    const SteadyEnd end = plain && !constant ? solve_plain(members[0]) : solve_group(group);
    if (!solver_.is_monolithic()) group.preconditioner.reset();
    result_.relative_residual = std::max(result_.relative_residual, last_.residual);
    if (end != SteadyEnd::converged && result_.converged()) {
      result_.end = end;
      result_.relative_error = std::isfinite(last_.error) ? last_.error : 0;
      for (const int k : members) result_.unsolved.push_back(mixture_.table().names[k]);
    }
    for (const int k : members) mixture_.unknown(k).guarantee->project(mixture_.unknown(k).u);
    if (ended_ == SteadyEnd::iteration_limit && result_.iterations < settings().most_iterations &&
        settings().most_evaluations < 0)
      ended_.reset();
    if (ended_ || end == SteadyEnd::not_finite) break;
    mixture_.bounds().follow(0);
  }
  if (ended_ && result_.converged()) result_.end = *ended_;
  check(SNESSetConvergedReason(snes_,
                               result_.converged() ? SNES_CONVERGED_FNORM_RELATIVE : SNES_DIVERGED_MAX_IT));
}

SteadyResult CoupledSteady::solve(bool warm, const Effort& effort) {
  const LogScope event("SubcellSteady");
  warm_ = warm;
  effort_ = effort;
  accuracy_ = effort.rtol.value_or(settings().rtol);
  first_evaluation_ = evaluations_of(mixture_.unknowns());
  ended_.reset();
  result_ = {.end = SteadyEnd::converged, .methods = {}};
  mixture_.bounds().follow(0);
  for (Unknown* unknown : mixture_.unknowns())
    unknown->op->cfl(unknown->guarantee->at(0));  // the fronts read it
  mixture_.fronts().forget();
  for (NodeEquation& equation : mixture_.equations) std::ranges::fill(equation.gain, 0);
  BlockSolver::Group& all = solver_.groups.front();
  const bool foreign = !has_own_type(snes_);
  if (foreign && mixture_.fronts().may_form(all.block.members)) find_fronts();
  if (foreign) start(all.block);
  solver_.solve([&] {
    const Distance distance = measure(all, true);
    return !count_iteration(distance.residual, get(SNESGetType, snes_)) || distance.excess <= 1;
  });
  if (foreign) {
    const Distance distance = measure(all, all.preconditioner->made_for >= 0);
    result_.end = distance.excess <= 1 ? SteadyEnd::converged : ended_.value_or(SteadyEnd::stalled);
    result_.relative_residual = distance.residual;
    for (Unknown* unknown : mixture_.unknowns()) unknown->guarantee->project(unknown->u);
  }
  mixture_.follow_states(0);
  return result_;
}

}  // namespace subcell
