#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <tuple>
#include <utility>

#include "subcell/dual.hpp"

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

  /// The number of components, which is the mesh's dimension, or 1 for a flux that a velocity carries.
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

/// A flux made of two functions of one state, each returning a `std::array` with an entry for each component.
template <class Value, class Derivative>
class PointwiseFlux final : public Flux {
 public:
  PointwiseFlux(Value f, Derivative df) : f_(std::move(f)), df_(std::move(df)) {}

  int components() const override { return std::tuple_size_v<decltype(f_(0.0))>; }
  void value(std::size_t n, const double* u, double* out) const override { apply(f_, n, u, out); }
  void derivative(std::size_t n, const double* u, double* out) const override { apply(df_, n, u, out); }

 private:
  // Blocks of a fixed length let the compiler vectorise at -O2.
  template <class F>
  static void apply(const F& f, std::size_t n, const double* u, double* out) {
    constexpr std::size_t width = 8;
    constexpr std::size_t count = std::tuple_size_v<decltype(f(0.0))>;
    std::size_t i = 0;
    for (; i + width <= n; i += width) {
      std::array<std::array<double, width>, count> block;
      for (std::size_t k = 0; k < width; ++k) {
        const auto result = f(u[i + k]);
        for (std::size_t m = 0; m < count; ++m) block[m][k] = result[m];
      }
      for (std::size_t m = 0; m < count; ++m)
        for (std::size_t k = 0; k < width; ++k) out[m * n + i + k] = block[m][k];
    }
    for (; i < n; ++i) {
      const auto result = f(u[i]);
      for (std::size_t m = 0; m < count; ++m) out[m * n + i] = result[m];
    }
  }

  Value f_;
  Derivative df_;
};

/// A flux from f and f': `make_flux([](double u) { return std::array{u * u / 2, u}; },
///                                  [](double u) { return std::array{u, 1.0}; })`.
template <class Value, class Derivative>
std::shared_ptr<const Flux> make_flux(Value f, Derivative df) {
  return std::make_shared<PointwiseFlux<Value, Derivative>>(std::move(f), std::move(df));
}

/// A flux from a generic lambda, which is differentiated exactly by calling it with a `forward::Dual`:
/// `make_flux([](auto u) { return std::array{sin(u), cos(u)}; })`.
template <class Value>
std::shared_ptr<const Flux> make_flux(Value f) {
  return make_flux(f, [f](double u) {
    const auto duals = f(forward::Dual(u, 1));
    return std::apply([](auto... dual) { return std::array{forward::Dual(dual).slope...}; }, duals);
  });
}

}  // namespace subcell
