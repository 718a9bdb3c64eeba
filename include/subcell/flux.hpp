#pragma once

#include <array>
#include <cstddef>

namespace subcell {

/// A closed interval of states.
struct Range {
  double low = 0;
  double high = 0;
};

/// Upper bounds, for each component of a flux, that hold on a range of states.
/// Between two states a distance D apart, |f'| exceeds its larger end value by at most
/// min(third D^2 / 8, second D / 2), and it never exceeds `first`.
struct SpeedBounds {
  std::array<double, 3> first{};   ///< of |f'|
  std::array<double, 3> second{};  ///< of |f''|
  std::array<double, 3> third{};   ///< of |f'''|
};

/// A nonlinear flux f(u). The kernel calls it with all the states of a batch of cells at once.
/// Component m of the result for `u[i]` goes to `out[m * n + i]`.
class Flux {
 public:
  virtual ~Flux() = default;

  /// The number of components, which must equal the mesh's dimension.
  virtual int components() const = 0;
  /// f(u)
  virtual void value(std::size_t n, const double* u, double* out) const = 0;
  /// f'(u)
  virtual void derivative(std::size_t n, const double* u, double* out) const = 0;
  /// f''(u). By default, central differences of `derivative`.
  virtual void curvature(std::size_t n, const double* u, double* out) const;
  /// The flux of the entropy u^2/2: the integral of s f'(s) from 0 to u. By default, by quadrature.
  virtual void entropy_flux(std::size_t n, const double* u, double* out) const;
  /// By default, from a fine sampling of `derivative`, with a margin.
  virtual SpeedBounds speed_bounds(Range range) const;
};

}  // namespace subcell
