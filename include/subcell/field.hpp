#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <functional>
#include <span>
#include <utility>

namespace subcell {

/// A place in space. Coordinates beyond the mesh's dimension are zero.
using Point = std::array<double, 3>;

/// A scalar function of place and time. An empty field is one that was not given.
class Field {
 public:
  using Bulk = std::function<void(std::span<const Point> x, double t, std::span<double> values)>;

  Field() = default;
  /// From a function that evaluates many points at once.
  Field(Bulk bulk, bool time_dependent) : bulk_(std::move(bulk)), time_dependent_(time_dependent) {}
  /// A constant.
  Field(double value) : Field([value](const Point&) { return value; }) {}
  /// From `double f(Point x)`.
  template <std::invocable<Point> F>
  Field(F f) : bulk_(pointwise([f](const Point& x, double) { return f(x); })) {}
  /// From `double f(Point x, double t)`.
  template <std::invocable<Point, double> F>
  Field(F f) : bulk_(pointwise(f)), time_dependent_(true) {}

  explicit operator bool() const { return static_cast<bool>(bulk_); }
  bool time_dependent() const { return time_dependent_; }

  void evaluate(std::span<const Point> x, double t, std::span<double> values) const { bulk_(x, t, values); }
  double at(const Point& x, double t) const {
    double value = 0;
    bulk_({&x, 1}, t, {&value, 1});
    return value;
  }

 private:
  template <class F>
  static Bulk pointwise(F f) {
    return [f](std::span<const Point> x, double t, std::span<double> values) {
      for (std::size_t i = 0; i < x.size(); ++i) values[i] = f(x[i], t);
    };
  }

  Bulk bulk_;
  bool time_dependent_ = false;
};

}  // namespace subcell
