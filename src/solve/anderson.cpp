#include "solve/anderson.hpp"

#include <Eigen/Cholesky>

#include "base/vec.hpp"

namespace subcell {

Anderson::Anderson(SNES snes, Linearisation& linearisation)
    : Iteration(snes, SNESNEWTONLS, type),
      linearisation_(linearisation),
      base_(duplicate(linearisation.state())) {
  constexpr PetscInt iterations_between_jacobians = 20;
  check(SNESSetJacobian(snes, linearisation.approximate(), linearisation.approximate(), nullptr, nullptr));
  check(SNESSetLagJacobian(snes, iterations_between_jacobians));
  KSP ksp = get(SNESGetKSP, snes);
  check(KSPSetType(ksp, KSPPREONLY));
  linearisation.prefer_preconditioner(ksp);
}

void Anderson::prepare(PetscInt number) {
  linearisation_.blend = settings.blend;
  const PetscInt lag = get(SNESGetLagJacobian, snes_);
  const bool new_jacobian = number == 0 || (lag > 0 && number % lag == 0);
  if (new_jacobian || static_cast<int>(products_.size()) >= settings.depth) products_.clear();
}

/// Solves G w = (1, ..., 1), and scales w to sum to one. G is positive definite with its ridge.
std::vector<double> Anderson::weights() const {
  constexpr double ridge = 1e-10;
  const auto n = static_cast<Eigen::Index>(products_.size());
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(n, n);
  for (Eigen::Index k = 0; k < n; ++k) {
    for (Eigen::Index l = 0; l < k; ++l) gram(k, l) = products_[k][l];
    gram(k, k) = (1 + ridge) * products_[k][k] + 1e-280;
  }
  Eigen::VectorXd w = gram.ldlt().solve(Eigen::VectorXd::Ones(n));
  w /= w.sum();
  return {w.begin(), w.end()};
}

double Anderson::advance(Vec u, Vec f, Vec correction, double norm) {
  if (!gave_a_direction(get(SNESGetKSP, snes_))) {
    check(SNESSetConvergedReason(snes_, SNES_DIVERGED_LINEAR_SOLVE));
    return norm;
  }
  {
    const LogScope event("SubcellAnderson");
    const auto k = static_cast<PetscInt>(products_.size());
    if (k == 0) check(VecCopy(u, base_));
    if (k == static_cast<PetscInt>(moves_.size())) {
      corrections_.push_back(duplicate(u));
      moves_.push_back(duplicate(u));
    }
    check(VecCopy(correction, corrections_[k]));
    const std::vector<Vec> corrections(corrections_.begin(), corrections_.end());
    std::vector<Vec> moves(moves_.begin(), moves_.end());
    check(VecMDot(correction, k + 1, corrections.data(), products_.emplace_back(k + 1).data()));
    check(VecWAXPY(moves[k], -1, base_, u));
    check(VecAXPY(moves[k], -settings.damping, correction));
    check(VecCopy(base_, u));
    check(VecMAXPY(u, k + 1, weights().data(), moves.data()));
    linearisation_.project(u);
  }
  return evaluate(u, f);
}

}  // namespace subcell
