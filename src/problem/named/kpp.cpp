// The rotating wave of Kurganov, Petrova and Popov: the nonconvex flux f = (sin u, cos u).

#include <algorithm>
#include <cmath>
#include <numbers>

#include "problem/arrays.hpp"
#include "problem/catalogue.hpp"

namespace subcell {
namespace {

using std::numbers::pi;

/// The largest |cos| on an interval.
double largest_cosine(double low, double high) {
  if (std::ceil(low / pi) <= high / pi) return 1;
  return std::max(std::abs(std::cos(low)), std::abs(std::cos(high)));
}

class Kpp final : public Flux {
 public:
  int components() const override { return 2; }
  void value(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [](Pack, Pack sin, Pack cos) { return std::array{sin, cos}; });
  }
  void derivative(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [](Pack, Pack sin, Pack cos) { return std::array{cos, -sin}; });
  }
  void curvature(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [](Pack, Pack sin, Pack cos) { return std::array{-sin, -cos}; });
  }
  void entropy_flux(std::size_t n, const double* u, double* out) const override {
    map(n, u, out, [](Pack s, Pack sin, Pack cos) { return std::array{s * sin + cos - 1.0, s * cos - sin}; });
  }
  SpeedBounds speed_bounds(Range range) const override {
    const double cos = largest_cosine(range.low, range.high);
    const double sin = largest_cosine(range.low - pi / 2, range.high - pi / 2);
    return {{cos, sin, 0}, {sin, cos, 0}, {cos, sin, 0}};
  }

 private:
  template <class F>
  static void map(std::size_t n, const double* u, double* out, F f) {
    arrays::map(n, u, out, [f](Pack s) {
      const auto [sin, cos] = arrays::sincos(s);
      return f(s, sin, cos);
    });
  }
};

NamedProblem make() {
  NamedProblem named;
  named.title = "The KPP rotating wave";
  named.lower = {-2, -2.5, 0};
  named.upper = {2, 1.5, 1};
  Problem& problem = named.problem;
  problem.flux = std::make_shared<Kpp>();
  problem.initial = formula("x^2 + y^2 <= 1 ? 14*pi/4 : pi/4");
  problem.inflow = pi / 4;
  return named;
}

const CatalogueEntry entry("kpp", make);

}  // namespace
}  // namespace subcell
