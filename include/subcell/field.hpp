#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <utility>

namespace subcell {

/// A place in space. Coordinates beyond the mesh's dimension are zero.
using Point = std::array<double, 3>;

class Enclosure;

/// A scalar function of place and time. An empty field is one that was not given.
class Field {
 public:
  using Bulk = std::function<void(std::span<const Point> x, double t, std::span<double> values)>;

  Field() = default;
  /// From a function that evaluates many points at once.
  Field(Bulk bulk, bool time_dependent, std::shared_ptr<const Enclosure> enclosure = nullptr)
      : bulk_(std::move(bulk)), time_dependent_(time_dependent), enclosure_(std::move(enclosure)) {}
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

  /// What is known of a formula between its samples. Null for other fields.
  const std::shared_ptr<const Enclosure>& enclosure() const { return enclosure_; }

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
  std::shared_ptr<const Enclosure> enclosure_;
};

/// A field from a formula in x, y, z and t, as the program's options take it. Unlike a function, it can be
/// searched for jumps and peaks, however narrow. Throws an InputError that shows the place of a slip.
Field formula(const std::string& text);

}  // namespace subcell
