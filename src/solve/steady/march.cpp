#include "solve/steady/march.hpp"

#include "base/vec.hpp"

namespace subcell {

March::March(SNES snes, Operator& op, const Guarantee& guarantee, double cfl)
    : Iteration(snes, SNESNRICHARDSON, "march"),
      op_(op),
      guarantee_(guarantee),
      cfl_(cfl),
      start_(op.space().create_vector()) {}

void March::prepare(PetscInt number) {
  if (number == 0)
    rates_ = node_rates(op_.space(), op_.cfl(guarantee_.at(0)), std::max(op_.scheme().stretch, 1.0));
}

double March::advance(Vec u, Vec f, Vec /*direction*/, double /*norm*/) {
  check(VecCopy(u, start_));
  for (const double kept : {0.0, 0.75, 1.0 / 3}) {
    if (kept > 0) check(SNESComputeFunction(snes_, u, f));
    const ReadView start(start_);
    const ReadView defect(f);
    const WriteView values(u);
    for (int i = 0; i < op_.space().owned(); ++i) {
      const double euler = values[i] - cfl_ * defect[i] / rates_[i];
      values[i] = euler + kept * (start[i] - euler);
    }
  }
  return evaluate(u, f);
}

}  // namespace subcell
