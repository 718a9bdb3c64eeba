#include "solve/steady/march.hpp"

#include "base/vec.hpp"

namespace subcell {

void March::begin() {
  rates_ = node_rates(op_.space(), op_.cfl(guarantee_.at(0)), std::max(op_.scheme().stretch, 1.0));
}

double March::advance(Vec u, Vec f, double /*norm*/) {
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
  return evaluate_norm(snes_, u, f);
}

}  // namespace subcell
