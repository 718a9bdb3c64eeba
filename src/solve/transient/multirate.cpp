#include "solve/transient/multirate.hpp"

#include <petsc/private/tsimpl.h>

#include <bit>

#include "base/vec.hpp"
#include "solve/context.hpp"

namespace subcell {
namespace {

constexpr int stages = 10;
constexpr int middle = 4;  ///< the stage after which the state goes back
/// In Euler steps.
constexpr std::array<double, stages> stage_times{0, 1, 2, 3, 4, 2, 3, 4, 5, 6};

}  // namespace

bool Multirate::suits(TS ts, const Operator& op) { return describe(ts).fourth_order && op.takes_parts(); }

Multirate::Multirate(TS ts, Operator& op, const Guarantee& guarantee, StepControl& control, Levels* levels,
                     double cfl)
    : ts_(ts),
      own_step_(ts->ops->step),
      op_(op),
      guarantee_(guarantee),
      control_(control),
      levels_(levels),
      cfl_(cfl),
      state_(duplicate(get(TSGetSolution, ts))),
      sums_(op.space().owned()),
      change_(op.space().owned()) {
  attach(ts, this);
  ts->ops->step = [](TS self) { return callback([&] { attached<Multirate>(self).step(); }); };
}

Multirate::~Multirate() { ts_->ops->step = own_step_; }

// The method's convex combinations are written as changes, so that their rounding does not drain mass. A
// node's shorter step and the weights of its sum cancel.
void Multirate::end_stage(const Runs& nodes, int stage, double euler_step) {
  [[maybe_unused]] const FlushSubnormals flush;
  const WriteView start(ts_->vec_sol);
  const WriteView present(state_);
  double* u = start.data();
  double* y = present.data();
  double* change = change_.data();
  const double* sums = sums_.data();
  const double* inverse_mass = op_.last_cfl().inverse_mass().data();
  for (const Runs::Run run : nodes.runs()) {
#pragma omp simd
    for (int i = run.begin; i < run.end; ++i) {
      const double move = euler_step * inverse_mass[i] * sums[i];
      change[i] += move;
      y[i] += move;
    }
    for (int i = run.begin; stage == middle && i < run.end; ++i) y[i] = u[i] + 0.4 * change[i];
    for (int i = run.begin; stage == stages - 1 && i < run.end; ++i)
      y[i] = u[i] += 0.6 * std::exchange(change[i], 0);
  }
}

// A tick is a stage of the finest level.
void Multirate::step() {
  const double start = ts_->ptime;
  const double dt = ts_->time_step;
  const double euler_step = dt / euler_steps;
  const bool local = control_.stride() > 1;
  if (local) levels_->sort(start, euler_step, cfl_);
  const int finest = local ? levels_->finest() : 0;
  const auto coarsest_at = [&](unsigned tick) { return std::max(finest - std::countr_zero(tick), 0); };
  const auto stages_before = [&](unsigned tick, int level) {
    return static_cast<int>(tick >> (finest - level));
  };
  // Ten stages of the edge-based scheme cost no more than its marks.
  const unsigned between_marks = op_.edge_based() ? 2 * stages : stages;
  const Runs all(op_.space().owned());

  check(VecCopy(ts_->vec_sol, state_));
  double supply = 0;
  for (unsigned tick = 0; tick < unsigned{stages} << finest; ++tick) {
    const int of_data = finest > 0 ? levels_->of_data() : 0;
    const auto [steps, stage] = std::div(stages_before(tick, of_data), stages);
    const double time = start + std::ldexp(steps * dt + stage_times[stage] * euler_step, -of_data);
    check(TSPreStage(ts_, time));
    Parameters at = guarantee_.at(time);
    at.euler_step = euler_step;
    at.shares = finest > 0 ? levels_->shares() : nullptr;
    if (tick % between_marks == 0)
      control_.mark(at, state_,
                    finest > 0 ? &levels_->scope_from(coarsest_at(tick / between_marks)) : nullptr);
    at.part = finest > 0 ? &levels_->from(coarsest_at(tick)) : nullptr;
    Byproducts found = control_.accumulate(at, state_, sums_.data());
    const int ending = coarsest_at(tick + 1);
    op_.absorb(at, state_, std::ldexp(1.0, -ending), sums_.data(), found.outflow);
    supply += found.supply();
    for (int level = ending; level <= finest; ++level)
      end_stage(finest > 0 ? levels_->nodes(level) : all, stages_before(tick, level) % stages, euler_step);
  }
  WriteView{ts_->vec_sol}[op_.space().owned()] += dt / stages * supply;

  check(TSPostStage(ts_, start, 0, &ts_->vec_sol));
  PetscBool accepted = PETSC_TRUE;
  check(TSAdaptChoose(ts_->adapt, ts_, dt, nullptr, &ts_->time_step, &accepted));
  ts_->ptime += dt;
}

}  // namespace subcell
