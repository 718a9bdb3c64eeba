#include "solve/linearisation.hpp"

#include <algorithm>

#include "base/vec.hpp"
#include "scheme/cell_jacobians.hpp"

namespace subcell {

namespace {

PetscInt local_size(Vec x) {
  PetscInt size = 0;
  check(VecGetLocalSize(x, &size));
  return size;
}

}  // namespace

std::vector<double> node_rates(const Residual& residual, double stretch) {
  std::vector<double> rates(residual.space().owned());
  double fastest = tiny;
  for (int i = 0; i < residual.space().owned(); ++i) {
    rates[i] = residual.stiffness().rate(i, stretch);
    fastest = std::max(fastest, rates[i]);
  }
  const double least = 1e-12 * reduce(residual.space().comm(), fastest, MPI_MAX);
  for (double& rate : rates) rate = std::max(rate, least);
  return rates;
}

ShellMatrix::ShellMatrix(Vec like, Product product) : product_(std::move(product)) {
  PetscErrorCode (*multiply)(Mat, Vec, Vec) = [](Mat a, Vec x, Vec y) {
    return callback([&] {
      Product* body = nullptr;
      check(MatShellGetContext(a, static_cast<void*>(&body)));
      (*body)(x, y);
    });
  };
  check(MatCreateShell(PetscObjectComm(reinterpret_cast<PetscObject>(like)), local_size(like),
                       local_size(like), PETSC_DETERMINE, PETSC_DETERMINE, &product_, mat_.out()));
  check(MatShellSetOperation(mat_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
}

Linearisation::Linearisation(Residual& residual, Vec like)
    : residual_(residual),
      bordered_(local_size(like) > residual.space().owned()),
      approximate_(residual.space(), bordered_),
      exact_(like, [this](Vec x, Vec y) { multiply(x, y); }),
      state_(duplicate(like)) {}

void Linearisation::multiply(Vec x, Vec y) {
  residual_.differentiate(time_, state_, x, y);
  if (bordered_) WriteView{y}[residual_.space().owned()] = 0;
  if (scale != nullptr) check(VecPointwiseMult(y, scale, y));
  check(VecAXPBY(y, shift_, -1, x));
}

/// The cells' Jacobians need the records of an evaluation at u, which is nearly always the last one.
void Linearisation::revisit(Vec u) {
  bool differs = residual_.work().empty();
  {
    const ReadView values(u);
    for (int i = 0; !differs && i < residual_.space().owned(); ++i)
      differs = residual_.work().front().states[i].at[state::u] != values[i];
  }
  residual_.move_to(time_);
  if (reduce(residual_.space().comm(), differs ? 1 : 0, MPI_MAX) > 0) residual_.evaluate(time_, u, state_);
}

void Linearisation::move_to(double t, Vec u, double shift, Mat a) {
  const LogScope event("SubcellAssembly");
  time_ = t;
  shift_ = shift;
  revisit(u);
  check(VecCopy(u, state_));
  approximate_.begin();
  add_cell_jacobians(residual_, blend.low_order, approximate_);
  const std::vector<double> rates = node_rates(residual_, 0);
  for (int i = 0; i < residual_.space().owned(); ++i) {
    const bool at_rest = rates[i] > residual_.stiffness().rate(i, 0);
    approximate_.diagonal(i) += (at_rest ? 1 : blend.diagonal + 1e-12) * rates[i];
  }
  approximate_.end();
  if (scale != nullptr) {
    check(MatDiagonalScale(approximate(), scale, nullptr));
    check(MatShift(approximate(), shift));
  }
  if (a == nullptr || a == approximate()) return;
  check(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
}

void Linearisation::project(Vec u) const {
  if (projects) project_onto_invariant_set(residual_, u);
}

void project_onto_invariant_set(const Residual& residual, Vec u) {
  if (!residual.scheme().preserves_bounds() || residual.guarantee() == Guarantee::none) return;
  const Range set = residual.invariant_set();
  const WriteView values(u);
  for (int i = 0, owned = residual.space().owned(); i < owned; ++i)
    values[i] = std::clamp(values[i], set.low, set.high);
}

}  // namespace subcell
