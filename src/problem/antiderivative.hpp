#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "subcell/flux.hpp"

namespace subcell {

/// F(u), the integral of a flux from 0 to u, as a table of quintic Hermite pieces. The leading bits of the
/// floating-point number u select the piece, so the table suits states of any scale.
class Antiderivative {
 public:
  explicit Antiderivative(const Flux& flux);

  /// F(u[i]), laid out like the flux's own values.
  void evaluate(std::size_t n, const double* u, double* out) const;

 private:
  using Piece = std::array<double, 6>;  ///< the coefficients of 1, s, ..., s^5, with s from 0 to 1

  void tabulate(const Flux& flux, double sign);

  std::size_t components_;
  std::array<double, 3> at_zero_{};
  std::vector<Piece> pieces_;  ///< as [sign][piece][component]
};

}  // namespace subcell
