// Burgers' equation with f = (u^2/2, u^2/2), from four constant states. The paper credits its exact solution
// to Guermond and Nazarov (2014).

#include <algorithm>
#include <cmath>

#include "problem/arrays.hpp"
#include "problem/catalogue.hpp"

namespace subcell {
namespace {

class Burgers final : public Flux {
 public:
  int components() const override { return 2; }
  void value(std::size_t n, const double* u, double* out) const override {
    arrays::map(n, u, out, [](Pack s) { return twice(0.5 * s * s); });
  }
  void derivative(std::size_t n, const double* u, double* out) const override {
    arrays::map(n, u, out, [](Pack s) { return twice(s); });
  }
  void curvature(std::size_t n, const double* /*u*/, double* out) const override {
    std::fill_n(out, 2 * n, 1.0);
  }
  void entropy_flux(std::size_t n, const double* u, double* out) const override {
    arrays::map(n, u, out, [](Pack s) { return twice(1.0 / 3 * s * s * s); });
  }
  SpeedBounds speed_bounds(Range range) const override {
    const double speed = std::max(std::abs(range.low), std::abs(range.high));
    return {{speed, speed, 0}, {1, 1, 0}, {0, 0, 0}};
  }

 private:
  static std::array<Pack, 2> twice(Pack s) { return {s, s}; }
};

double exact(const Point& point, double t) {
  const double x = point[0];
  const double y = point[1];
  if (x < 0.5 - 0.6 * t) return y > 0.5 + 0.15 * t ? -0.2 : 0.5;
  if (x < 0.5 - 0.25 * t) return y > -8 * x / 7 + 15.0 / 14 - 15 * t / 28 ? -1 : 0.5;
  if (x < 0.5 + 0.5 * t) return y > x / 6 + 5.0 / 12 - 5 * t / 24 ? -1 : 0.5;
  if (x < 0.5 + 0.8 * t) return y > x - 5 / (18 * t) * std::pow(x + t - 0.5, 2) ? -1 : (x - 0.5) / t;
  return y > 0.5 - 0.1 * t ? -1 : 0.8;
}

/// Control points lie on the lines x = 0.5 and y = 0.5, where the paper leaves the data undefined. They take
/// the state on the left and the state above; docs/internals/validation.md shows how much that choice
/// matters.
double quadrants(const Point& x) {
  if (x[1] >= 0.5) return x[0] > 0.5 ? -1 : -0.2;
  return x[0] > 0.5 ? 0.8 : 0.5;
}

NamedProblem make() {
  NamedProblem named;
  named.title = "Burgers' equation";
  Problem& problem = named.problem;
  problem.flux = std::make_shared<Burgers>();
  problem.initial = quadrants;
  problem.inflow = problem.exact = exact;
  problem.end_time = 0.5;
  return named;
}

const CatalogueEntry entry("burgers", make);

}  // namespace
}  // namespace subcell
