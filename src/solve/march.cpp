#include "solve/march.hpp"

#include "base/vec.hpp"

namespace subcell {

March::March(SNES snes, const Residual& residual, double cfl)
    : residual_(residual), cfl_(cfl), start_(residual.space().create_vector()) {
  install(snes, "march");
}

bool March::step(SNES snes, PetscInt number, Vec u, Vec f, double /*norm*/) {
  if (number == 0) rates_ = node_rates(residual_, std::max(residual_.scheme().stretch, 1.0));
  check(VecCopy(u, start_));
  for (const double kept : {0.0, 0.75, 1.0 / 3}) {
    if (kept > 0) check(SNESComputeFunction(snes, u, f));
    const ReadView start(start_);
    const ReadView defect(f);
    const WriteView values(u);
    for (int i = 0; i < residual_.space().owned(); ++i) {
      const double euler = values[i] - cfl_ * defect[i] / rates_[i];
      values[i] = euler + kept * (start[i] - euler);
    }
  }
  return true;
}

}  // namespace subcell
