#include "solve/anderson.hpp"

#include <numeric>

#include "base/vec.hpp"
#include "solve/flow_order.hpp"

namespace subcell {

Anderson::Anderson(SNES snes, Linearisation& linearisation)
    : linearisation_(linearisation), base_(duplicate(linearisation.state())) {
  install(snes, "bounded_anderson");
  KSP ksp = nullptr;
  check(SNESGetKSP(snes, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  prefer_flow_ordered_ilu(ksp);
}

void Anderson::refresh(SNES snes, Vec u) {
  Mat a = nullptr;
  Mat p = nullptr;
  KSP ksp = nullptr;
  check(SNESGetJacobian(snes, &a, &p, nullptr, nullptr));
  check(SNESGetKSP(snes, &ksp));
  linearisation_.blend = settings.blend;
  check(SNESComputeJacobian(snes, u, a, p));
  check(KSPSetOperators(ksp, p, p));
  set_up_blocks(ksp);
}

/// Solves G w = (1, ..., 1) by elimination, and scales w to sum to one. G is positive definite with its
/// ridge.
std::vector<double> Anderson::weights() const {
  constexpr double ridge = 1e-10;
  std::vector<std::vector<double>> g = products_;
  const int n = static_cast<int>(g.size());
  std::vector<double> w(n, 1);
  for (int k = 0; k < n; ++k) g[k][k] = (1 + ridge) * g[k][k] + 1e-280;
  for (int k = 0; k < n; ++k) {
    for (int i = k + 1; i < n; ++i) {
      for (int j = k + 1; j <= i; ++j) g[i][j] -= g[i][k] / g[k][k] * g[j][k];
      w[i] -= g[i][k] / g[k][k] * w[k];
    }
  }
  for (int k = n - 1; k >= 0; --k) {
    for (int i = k + 1; i < n; ++i) w[k] -= g[i][k] * w[i];
    w[k] /= g[k][k];
  }
  const double total = std::accumulate(w.begin(), w.end(), 0.0);
  for (double& weight : w) weight /= total;
  return w;
}

bool Anderson::step(SNES snes, PetscInt number, Vec u, Vec f, double /*norm*/) {
  const bool stale = number % settings.refresh == 0;
  if (stale) refresh(snes, u);
  if (stale || static_cast<int>(products_.size()) >= settings.depth) {
    products_.clear();
    check(VecCopy(u, base_));
  }
  const auto k = static_cast<PetscInt>(products_.size());
  if (k == static_cast<PetscInt>(moves_.size())) {
    corrections_.push_back(duplicate(u));
    moves_.push_back(duplicate(u));
  }
  if (!solve_linear(snes, f, corrections_[k])) return false;

  const LogScope event("SubcellAnderson");
  const std::vector<Vec> corrections(corrections_.begin(), corrections_.end());
  std::vector<Vec> moves(moves_.begin(), moves_.end());
  check(VecMDot(corrections[k], k + 1, corrections.data(), products_.emplace_back(k + 1).data()));
  check(VecWAXPY(moves[k], -1, base_, u));
  check(VecAXPY(moves[k], -settings.damping, corrections[k]));
  check(VecCopy(base_, u));
  check(VecMAXPY(u, k + 1, weights().data(), moves.data()));
  linearisation_.project(u);
  return true;
}

}  // namespace subcell
