#include "solve/steady/error_check.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/vec.hpp"

namespace subcell {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();

/// Up to this contrast of the coefficients, the matrix keeps the order of magnitude of its slowest mode.
constexpr double visible_contrast = 1e14;

double largest_entry(Vec v) {
  double size = 0;
  check(VecNorm(v, NORM_INFINITY, &size));
  return size;
}

}  // namespace

ErrorCheck::ErrorCheck(Operator& op, const Guarantee& guarantee, Linearisation& linearisation,
                       Residual evaluate, double tolerance, double start_size)
    : op_(op),
      guarantee_(guarantee),
      linearisation_(linearisation),
      evaluate_(std::move(evaluate)),
      tolerance_(tolerance),
      start_size_(start_size) {}

/// A solver with the default preconditioner, which no option reaches.
KSP ErrorCheck::own_solver(Vec u, Blend blend) {
  if (own_ == nullptr) {
    check(KSPCreate(op_.space().comm(), own_.out()));
    check(KSPSetOptionsPrefix(own_, "error_check_"));
    // A conductor's corrections are lost beside an insulator's, but its residuals are not.
    check(KSPSetNormType(own_, KSP_NORM_UNPRECONDITIONED));
    constexpr double tolerance = 1e-9;  // well below the imbalance that a result may have
    constexpr PetscInt most_iterations = 100;
    check(KSPSetTolerances(own_, tolerance, 0, PETSC_DEFAULT, most_iterations));
    linearisation_.prefer_preconditioner(own_);
  }
  Handle<Vec> scale = std::exchange(linearisation_.scale, {});
  const Blend usual = std::exchange(linearisation_.blend, blend);
  linearisation_.move_to(0, u, 0, nullptr, own_);
  linearisation_.blend = usual;
  linearisation_.scale = std::move(scale);
  return own_;
}

/// The solve's own serves, unless a user has chosen one that says little of the error.
KSP ErrorCheck::preconditioner(Vec u) {
  KSP ksp = linearisation_.factored();
  if (ksp != nullptr && (ksp == own_ || linearisation_.approximates_inverse(ksp))) return ksp;
  constexpr double stable_blend = 0.2;  // incomplete factors need this much of the low-order Jacobian
  return own_solver(u, {.low_order = stable_blend});
}

/// What the rounding of u leaves unknown of the walls' fluxes and of the reaction.
double ErrorCheck::rounding_of_fluxes(Vec u) {
  const std::vector<double>& walls = op_.terms().wall_conductance();
  const std::vector<double>& decay = op_.terms().decay();
  const ReadView values(u);
  double sum = 0;
  for (int i = 0; i < op_.space().owned(); ++i)
    sum += ((walls.empty() ? 0 : walls[i]) + (decay.empty() ? 0 : std::abs(decay[i]))) * std::abs(values[i]);
  return 4 * epsilon * reduce(op_.space().comm(), sum, MPI_SUM);
}

/// A state that tends to zero has no scale of its own.
double ErrorCheck::least_error(Range range) {
  const double size = std::max(-range.low, range.high);
  constexpr double vanishing = 1e-6;  // of the first state's size
  if (size > vanishing * start_size_) return rounding_of_u * size;
  if (!zero_is_root_) {
    const Handle<Vec> zero = op_.space().create_vector();
    const Handle<Vec> residual = duplicate(zero);
    check(VecZeroEntries(zero));
    evaluate_(zero, residual);
    zero_is_root_ = norm_of(residual) == 0;
  }
  return rounding_of_u * (*zero_is_root_ ? start_size_ : size);
}

double ErrorCheck::excess(Vec u) {
  const Space& space = op_.space();
  const Handle<Vec> residual = duplicate(u);
  const Handle<Vec> correction = duplicate(u);
  const Range range = space.range_of(u);
  const double least = least_error(range);
  const Balance balance(space, evaluate_(u, residual));
  if (norm_of(residual) == 0) return relative_error_ = 0;
  check(PCApply(get(KSPGetPC, preconditioner(u)), residual, correction));
  const double error = largest_entry(correction);
  const double width = range.high - range.low;
  relative_error_ = error / std::max(width, least);
  const double of_error = error / std::max(error_per_tolerance * tolerance_ * width, least);
  if (std::max(-range.low, range.high) <= least) return of_error;
  const double allowed = std::max(imbalance_per_tolerance * tolerance_, rounding_of_u) * balance.throughput;
  return std::max(of_error, std::abs(get(VecSum, residual)) / (allowed + rounding_of_fluxes(u) + tiny));
}

// The matrix's rows have rounding errors of epsilon times their rates. If those alone would change u by a
// noticeable fraction, the matrix cannot show the error.
bool ErrorCheck::is_blind() {
  constexpr double noticeable = 1e-2;
  const Space& space = op_.space();
  const Range rates = op_.terms().survey().rates;
  KSP ksp = linearisation_.factored();
  if (!(rates.high > visible_contrast * rates.low) || ksp == nullptr) return false;
  const Handle<Vec> residual = space.create_vector();
  const Handle<Vec> correction = duplicate(residual);
  std::ranges::copy(node_rates(space, op_.cfl(guarantee_.at(0)), 0), WriteView(residual).data());
  check(PCApply(get(KSPGetPC, ksp), residual, correction));
  return !(epsilon * largest_entry(correction) < noticeable);
}

// The residual is then the noise of the large terms. The low-order scheme leads it to the walls that it came
// from.
Balance ErrorCheck::balance(Vec u) {
  const Space& space = op_.space();
  const Handle<Vec> residual = duplicate(u);
  const Handle<Vec> correction = duplicate(u);
  Byproducts found = evaluate_(u, residual);
  const double rounding = rounding_of_fluxes(u);
  Balance balance(space, found);
  if (rounding > std::max(tolerance_, rounding_of_u) * balance.throughput && norm_of(residual) > 0) {
    check(KSPSolve(own_solver(u, {1, 0}), residual, correction));
    found.add(op_.differentiate(guarantee_.at(0), u, correction, residual, Operator::Form::low_order));
    balance = Balance(space, found);
  }
  balance.throughput = std::max(balance.throughput, rounding);
  // All is error in a state that tends to zero, so the first guess gives the scale.
  if (const double size = largest_entry(u); size > 0 && size <= least_error(space.range_of(u)))
    balance.throughput *= start_size_ / size;
  return balance;
}

}  // namespace subcell
