#pragma once

#include <optional>

#include "solve/balance.hpp"
#include "solve/linear/linearisation.hpp"

namespace subcell {

/// Tests a state whose residual is small for its error in u and its balance of fluxes. The norm of the
/// residual shows neither where the rows differ in scale, since its largest rows rule it. Methods are
/// collective.
///
/// The error is estimated by the correction that the preconditioner makes of the residual.
class ErrorCheck {
 public:
  /// The imbalance that a solve may leave, as a share of the throughput, over its relative tolerance.
  static constexpr double imbalance_per_tolerance = 10;

  using Residual = std::function<Byproducts(Vec u, Vec r)>;

  /// `start_size` is the largest |u| of the first guess.
  ErrorCheck(Operator& op, const Guarantee& guarantee, Linearisation& linearisation, Residual evaluate,
             double tolerance, double start_size);

  /// The error or the imbalance over what is allowed of it, whichever is larger.
  double excess(Vec u);
  /// The last estimate of the error, as a share of the width of the range.
  double relative_error() const { return relative_error_; }
  /// Whether the contrasts are so large that rounding hides some error from the preconditioner.
  bool is_blind();

  /// The fluxes of a state. Where a wall's is lost in the rounding of u, it has the correction that u is too
  /// short to hold.
  Balance balance(Vec u);

 private:
  KSP preconditioner(Vec u);
  KSP own_solver(Vec u, Blend blend);
  double rounding_of_fluxes(Vec u);
  double least_error(Range range);

  Operator& op_;
  const Guarantee& guarantee_;
  Linearisation& linearisation_;
  Residual evaluate_;
  double tolerance_;
  double start_size_;
  Handle<KSP> own_;
  std::optional<bool> zero_is_root_;
  double relative_error_ = 0;
};

}  // namespace subcell
