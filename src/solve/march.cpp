#include "solve/march.hpp"

#include "base/vec.hpp"

namespace subcell {

March::March(SNES snes, const Residual& residual, double cfl)
    : residual_(residual), cfl_(cfl), start_(residual.space().create_vector()) {
  install(snes, "march");
}

bool March::step(SNES snes, PetscInt /*number*/, Vec u, Vec f, double /*norm*/) {
  const double stretch = residual_.scheme().target ? std::max(residual_.scheme().stretch, 1.0) : 1;
  check(VecCopy(u, start_));
  for (const double kept : {0.0, 0.75, 1.0 / 3}) {
    if (kept > 0) check(SNESComputeFunction(snes, u, f));
    const ReadView start(start_);
    const ReadView defect(f);
    const WriteView values(u);
    for (int i = 0; i < residual_.space().owned(); ++i) {
      const double rate = residual_.stiffness().rate(i, stretch);
      const double euler = rate > 0 ? values[i] - cfl_ * defect[i] / rate : values[i];
      values[i] = euler + kept * (start[i] - euler);
    }
  }
  return true;
}

}  // namespace subcell
