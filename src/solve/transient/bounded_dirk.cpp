#include "solve/transient/bounded_dirk.hpp"

#include <petsc/private/tsimpl.h>

#include <numeric>

#include "base/vec.hpp"
#include "solve/nonlinear/iteration.hpp"
#include "solve/transient/integrator.hpp"
#include "space/integrals.hpp"

namespace subcell {
namespace {

constexpr int order = 4;
constexpr PetscInt most_rejections = 30;  ///< in a row: a first step may be many decades too long

/// A step may err by this fraction of the spatial error. All steps together then add some tenths to it.
constexpr double share_of_space = 0.2;
// Limits on that tolerance, as fractions of the width of u's range. The lower one serves a state that the
// space holds exactly, and is smaller from degree 3.
constexpr double least_tolerance = 2e-8;
constexpr double largest_tolerance = 1e-3;
/// The lower limit if the jumps of a source are rounded, since the rounding errs by more.
constexpr double tolerance_of_rounded_source = 1e-5;
constexpr double tolerance_of_runaway = 1e-5;  ///< the lower limit may rise to this as u blows up
/// The lower limit is at most this fraction of the state's present variation, or of the step's change. That
/// follows twelve decades of decay to 1%.
constexpr double tolerance_of_decay = 1e-4;
/// Below this fraction of |u|, the estimate of the error is made of the rounding errors of the stages.
constexpr double tolerance_of_rounding = 5e-13;
/// A decay is followed until the tolerance is this share of the range's width.
constexpr double end_of_decay = 1e-17;
constexpr double share_of_solves = 0.1;  ///< of a step's tolerance, for each stage's last correction
/// Limits on that correction, as fractions of the range's width. The error that a solve leaves depends on the
/// ranks, and a front amplifies it.
constexpr Range solve_tolerances{2e-11, 1e-5};
/// A source that grows amplifies it too, until u saturates.
constexpr double most_amplification = 1e3;
constexpr double worst_over_mean = 10;  ///< what that correction may be on a single cell

}  // namespace

/// Stage 0 is explicit, and the last is the step's result.
struct BoundedDirk::Tableau {
  std::array<std::array<double, stages>, stages> a;  ///< below the diagonal
  std::array<double, stages> embedded;

  double weight(int k) const { return k == stages - 1 ? diagonal : a.back()[k]; }
  double time(int k) const {
    return k == 0 ? 0 : k == stages - 1 ? 1 : std::accumulate(a[k].begin(), a[k].end(), diagonal);
  }

  /// The implicit part of Kennedy and Carpenter's ARK4(3)6L[2]SA. Its stages are of second order, which data
  /// that change in time need.
  static const Tableau& usual() {
    static constexpr Tableau method{
        {{{},
          {0.25},
          {8611.0 / 62500, -1743.0 / 31250},
          {5012029.0 / 34652500, -654441.0 / 2922500, 174375.0 / 388108},
          {15267082809.0 / 155376265600, -71443401.0 / 120774400, 730878875.0 / 902184768,
           2285395.0 / 8070912},
          {82889.0 / 524892, 0, 15625.0 / 83664, 69875.0 / 102672, -2260.0 / 8211}}},
        {4586570599.0 / 29645900160, 0, 178811875.0 / 945068544, 814220225.0 / 1159782912,
         -3700637.0 / 11593932, 61727.0 / 225920}};
    return method;
  }

  /// Hairer and Wanner's SDIRK4, which needs no rate at the start: after a jump there is none to trust.
  static const Tableau& first() {
    static constexpr Tableau method{{{{},
                                      {},
                                      {0, 0.5},
                                      {0, 17.0 / 50, -1.0 / 25},
                                      {0, 371.0 / 1360, -137.0 / 2720, 15.0 / 544},
                                      {0, 25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12}}},
                                    {0, 59.0 / 48, -17.0 / 96, 225.0 / 32, -85.0 / 12, 0}};
    return method;
  }
};

struct BoundedDirk::Callbacks {
  static PetscErrorCode create(TS ts) {
    ts->ops->step = [](TS self) { return callback([&] { attached<BoundedDirk>(self).step(); }); };
    ts->ops->snesfunction = [](SNES, Vec u, Vec f, TS self) {
      return callback([&] { attached<BoundedDirk>(self).form_function(u, f); });
    };
    ts->ops->snesjacobian = [](SNES snes, Vec u, Mat a, Mat p, TS self) {
      return callback([&] { attached<BoundedDirk>(self).form_jacobian(snes, u, a, p); });
    };
    ts->ops->evaluatewlte = [](TS self, NormType, PetscInt* its_order, PetscReal* error) {
      return callback([&] {
        const BoundedDirk& method = attached<BoundedDirk>(self);
        if (its_order != nullptr) *its_order = order;
        *error = method.error_ / (method.tolerance_ + tiny);
        if (self->steprestart == PETSC_TRUE && self->time_step <= 1.001 * method.first_step &&
            self->atol + self->rtol == 0)
          *error = std::min(*error, 0.5);
      });
    };
    ts->ops->view = [](TS self, PetscViewer viewer) {
      return view_lines(viewer, {"an L-stable DIRK method of fourth order, with five implicit stages",
                                 "a conservative limiter ends each step",
                                 self->atol + self->rtol > 0 ? "steps follow the given tolerances"
                                                             : "steps follow the error of the space"});
    };
    // A type that takes this one's place must not inherit its adaptor.
    ts->ops->destroy = [](TS self) {
      return callback([&] {
        if (self->atol + self->rtol > 0) return;
        constexpr double petscs_default = 1e-4;
        self->atol = self->rtol = petscs_default;
        if (self->adapt != nullptr) check(TSAdaptSetType(self->adapt, TSADAPTNONE));
      });
    };
    ts->usessnes = PETSC_TRUE;
    ts->atol = ts->rtol = 0;
    ts->max_reject = most_rejections;
    return static_cast<PetscErrorCode>(0);
  }
};

void BoundedDirk::register_type() { check(TSRegister(ts_type::dirk, Callbacks::create)); }

BoundedDirk::BoundedDirk(TS ts, Operator& op, const Guarantee& guarantee, const Linearisation& linearisation,
                         MassAccount& account, const TimeSettings& settings)
    : ts_(ts),
      attachment_(ts, this),
      op_(op),
      guarantee_(guarantee),
      linearisation_(linearisation),
      account_(account),
      settings_(settings),
      measure_(op.space()),
      limiter_(op) {
  for (Handle<Vec>* vector : {&state_, &predictor_, &work_, &from_walls_, &next_from_walls_, &resting_})
    *vector = duplicate(get(TSGetSolution, ts));
  for (Handle<Vec>& rate : rates_) rate = duplicate(state_);
  check(VecSet(work_, 1));
  total_mass_ = mass(op.space(), work_);
}

void BoundedDirk::amend(Parameters& at) const {
  at.invariant = hull(at.invariant, bounds_);
  at.marks = &marks_;
}

void BoundedDirk::stage_rate(Vec u, Vec rate) const {
  check(VecAXPBYPCZ(rate, shift_, -shift_, 0, u, predictor_));
}

void BoundedDirk::form_function(Vec u, Vec f) {
  stage_rate(u, work_);
  check(TSComputeIFunction(ts_, time_, u, work_, f, PETSC_FALSE));
}

// Anderson's method only preconditions with the matrix, so one serves for several steps.
void BoundedDirk::form_jacobian(SNES snes, Vec u, Mat a, Mat p) {
  constexpr double most_change_of_step = 1.5;
  constexpr long most_iterations = 100;
  const bool serves = has_own_type(snes) && get(SNESGetIterationNumber, snes) == 0 &&
                      std::abs(std::log(shift_ / factored_shift_)) < std::log(most_change_of_step) &&
                      iterations_since_ < most_iterations;
  if (serves) return;
  stage_rate(u, work_);
  check(TSComputeIJacobian(ts_, time_, u, work_, shift_, a, p, PETSC_FALSE));
  factored_shift_ = shift_;
  iterations_since_ = 0;
}

// The last correction stands for the error. In a stiff problem the mass that is left over may still be more.
bool BoundedDirk::near_enough(SNES snes) const {
  // A state that starts from nothing has no tolerance yet.
  const Range range = op_.space().range_of(get(SNESGetSolution, snes));
  const Range all = hull(range, guarantee_.data());
  double wanted = share_of_solves * (settings_.step ? std::min(tolerance_, error_) : tolerance_);
  const double amplification =
      std::min(std::exp(growth_rate * (ts_->max_time - ts_->ptime)), most_amplification);
  if (all.high > all.low)
    wanted = std::min(wanted, solve_tolerances.high / amplification * (all.high - all.low));
  wanted = std::max(wanted, solve_tolerances.low * (range.high - range.low));
  Vec correction = get(SNESGetSolutionUpdate, snes);
  const double worst = measure_.largest(correction);
  if (worst <= share_of_solves * tolerance_of_rounding * std::max(-range.low, range.high)) return true;
  if (worst > worst_over_mean * wanted || measure_.norm(correction) > wanted) return false;
  Vec f = nullptr;
  check(SNESGetFunction(snes, &f, nullptr, nullptr));
  return std::abs(mass(op_.space(), f)) <= wanted * (shift_ + flushing_) * total_mass_;
}

/// The stage keeps its predictor's range. Where the data widen the invariant set, they need room to go on.
void BoundedDirk::bound_stage() {
  const Range set = guarantee_.invariant_set().bounds;
  bounds_ = hull(set, op_.space().range_of(predictor_));
  if (set.low < last_set_.low && last_set_.low < infinity) bounds_.low -= last_set_.low - set.low;
  if (set.high > last_set_.high && last_set_.high > -infinity) bounds_.high += set.high - last_set_.high;
}

bool BoundedDirk::solve_stage(const Tableau& method, int k) {
  const double dt = ts_->time_step;
  time_ = ts_->ptime + method.time(k) * dt;
  shift_ = 1 / (diagonal * dt);
  check(VecWAXPY(predictor_, -1, from_walls_, ts_->vec_sol));
  for (int j = 0; j < k; ++j)
    if (method.a[k][j] != 0) check(VecAXPY(predictor_, dt * method.a[k][j], rates_[j]));
  bound_stage();
  check(VecAXPY(state_, dt * (method.time(k) - method.time(k - 1)), rates_[k - 1]));
  clamp_entries(state_, op_.space().owned(), bounds_);
  op_.mark(guarantee_.at(time_), state_, marks_);

  SNES snes = get(TSGetSNES, ts_);
  check(TSPreStage(ts_, time_));
  check(SNESSolve(snes, nullptr, state_));
  const PetscInt iterations = get(SNESGetIterationNumber, snes);
  ts_->snes_its += iterations;
  ts_->ksp_its += get(SNESGetLinearSolveIterations, snes);
  iterations_since_ += iterations;
  PetscBool solved = PETSC_FALSE;
  check(TSAdaptCheckStage(ts_->adapt, ts_, time_, state_, &solved));
  if (solved == PETSC_FALSE) return false;

  Vec f = nullptr;
  check(SNESGetFunction(snes, &f, nullptr, nullptr));
  // Another method's last evaluation need not have been at its result.
  if (!has_own_type(snes)) form_function(state_, f);
  defects_[k] = limiter_.masses_of(f);
  supplies_[k] = account_.last_supply();
  stage_rate(state_, rates_[k]);
  return true;
}

/// By default a step may err by about as much as the space does. `change` is the step's, in the mean.
double BoundedDirk::tolerance_for(Vec u, double change) const {
  const Range present = op_.space().range_of(u);
  const Range all = hull(present, guarantee_.data());
  constexpr double least_width = 1e-5;  // of |u|: a constant state needs a tolerance too
  const double width = std::max(all.high - all.low, least_width * std::max(-all.low, all.high));
  if (ts_->atol + ts_->rtol > 0) return ts_->atol + ts_->rtol * width;
  double least = width * (op_.terms().source_is_rounded()
                              ? tolerance_of_rounded_source
                              : least_tolerance * std::pow(0.1, std::clamp(op_.space().degree() - 2, 0, 2)));
  // Where u runs away, its error is a shift in time, which counts against the time so far.
  least = std::max(least, std::min(least * growth_rate * ts_->ptime, tolerance_of_runaway * width));
  least = std::min(least, tolerance_of_decay * std::max(present.high - present.low, change));
  // What the limiter has moved is an error of the space too. The next step undoes it, however short it is.
  const double of_limiter = std::min(share_of_space * limited_, largest_tolerance * width);
  const double of_space = share_of_space * measure_.of_space(u, present.high - present.low);
  return std::max({std::pow(settings_.cfl, order) * std::clamp(of_space, least, largest_tolerance * width),
                   of_limiter, tolerance_of_rounding * std::max(-present.low, present.high),
                   end_of_decay * width});
}

/// The embedded method does not damp the stiff modes, which the step's result has no error in. So they are
/// filtered out, by the inverse of the stages' matrix.
double BoundedDirk::error_of(Vec difference) const {
  constexpr double margin = 4;  // the filter also damps what is half resolved
  const double plain = measure_.norm(difference);
  SNES snes = get(TSGetSNES, ts_);
  if (!keeps_bounds(snes) || factored_shift_ == 0 ||
      !linearisation_.approximates_inverse(get(SNESGetKSP, snes)))
    return plain;
  const Handle<Vec> filtered = duplicate(difference);
  check(PCApply(get(KSPGetPC, get(SNESGetKSP, snes)), difference, filtered));
  return std::min(plain, margin * factored_shift_ * measure_.norm(filtered));
}

bool BoundedDirk::attempt(const Tableau& method) {
  const double dt = ts_->time_step;
  flushing_ = limiter_.flushing_rate();
  check(VecWAXPY(state_, -1, from_walls_, ts_->vec_sol));
  for (int k = 1; k < stages; ++k) {
    if (solve_stage(method, k)) continue;
    factored_shift_ = 0;
    return false;
  }
  std::vector<double> defects(defects_[0].size());
  double supplied = -mass_from_walls_;
  check(VecZeroEntries(work_));
  for (int k = 0; k < stages; ++k) {
    supplied += dt * method.weight(k) * supplies_[k];
    for (std::size_t part = 0; part < defects_[k].size(); ++part)
      defects[part] += dt * method.weight(k) * defects_[k][part];
    check(VecAXPY(work_, dt * (method.weight(k) - method.embedded[k]), rates_[k]));
  }
  // In a long step, the flow has carried most of what the solves have made out of the mesh.
  for (double& defect : defects) {
    const double flushed = flushing_ / (shift_ + flushing_) * defect;
    defect -= flushed;
    supplied += flushed;
  }
  const Range set = op_.scheme().preserves_bounds() ? guarantee_.invariant_set().bounds : whole_line;
  error_ = set.low < set.high ? error_of(work_) : 0;
  check(VecCopy(state_, work_));
  const auto [by_walls, by_others] = limiter_.limit(ts_->vec_sol, state_, set, defects, next_from_walls_);
  next_mass_from_walls_ = by_walls;
  account_.set_supplied(supplied + by_walls + by_others);
  check(VecAXPBYPCZ(work_, 1, -1, -1, state_, next_from_walls_));
  next_limited_ = measure_.norm(work_);
  check(VecWAXPY(work_, -1, ts_->vec_sol, state_));
  const double change = measure_.norm(work_);
  tolerance_ = tolerance_for(state_, change);
  // An L-stable step errs by no more than it changes. In a steady state the estimate is the limiter's noise,
  // and so is the change from one step to the next, but that does not add up over many.
  check(VecWAXPY(work_, -1, resting_, state_));
  next_strayed_ = std::max(measure_.norm(work_), strayed_);
  error_ = std::min(error_, change);
  if (next_strayed_ < radius_of_rest()) error_ = std::min(error_, next_strayed_ / (rested_ + 1));
  return true;
}

/// What the limiter leaves of a steady jump depends on the step by about this much.
double BoundedDirk::radius_of_rest() const { return 4 * tolerance_ + limited_; }

void BoundedDirk::begin_rest() {
  check(VecCopy(ts_->vec_sol, resting_));
  rested_ = 0;
  strayed_ = 0;
}

void BoundedDirk::step() {
  const bool restarts = ts_->steprestart == PETSC_TRUE;
  if (restarts) {
    check(VecZeroEntries(rates_[0]));
    check(VecZeroEntries(from_walls_));
    supplies_[0] = mass_from_walls_ = 0;
    defects_[0] = limiter_.masses_of(rates_[0]);
    tolerance_ = tolerance_for(ts_->vec_sol, infinity);
    // A given step solves its stages to its last error, and there is none yet.
    constexpr double first_error = 1e-4;
    error_ = first_error * tolerance_;
    begin_rest();
  }
  for (PetscInt rejections = 0; ts_->reason == TS_CONVERGED_ITERATING;) {
    if (attempt(restarts ? Tableau::first() : Tableau::usual())) {
      double next = 0;
      PetscBool accepted = PETSC_FALSE;
      check(TSAdaptChoose(get(TSGetAdapt, ts_), ts_, ts_->time_step, nullptr, &next, &accepted));
      const double taken = std::exchange(ts_->time_step, next);
      if (accepted == PETSC_TRUE) {
        ts_->ptime += taken;
        check(VecCopy(state_, ts_->vec_sol));
        std::swap(rates_.front(), rates_.back());
        std::swap(from_walls_, next_from_walls_);
        mass_from_walls_ = next_mass_from_walls_;
        supplies_.front() = supplies_.back();
        limited_ = next_limited_;
        ++rested_;
        strayed_ = next_strayed_;
        if (strayed_ >= radius_of_rest()) begin_rest();
        defects_.front() = defects_.back();
        last_set_ = guarantee_.invariant_set().bounds;
        return;
      }
    }
    ++ts_->reject;
    if (ts_->reason == TS_CONVERGED_ITERATING && ++rejections > ts_->max_reject)
      ts_->reason = TS_DIVERGED_STEP_REJECTED;
  }
}

}  // namespace subcell
