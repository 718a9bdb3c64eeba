// LeVeque's solid body rotation: a hump, a cone and a slotted cylinder make one turn round (0.5, 0.5).

#include <cmath>
#include <numbers>

#include "problem/catalogue.hpp"

namespace subcell {
namespace {

using std::numbers::pi;

double bodies(const Point& x) {
  const auto radius = [&x](double a, double b) {
    return std::sqrt((x[0] - a) * (x[0] - a) + (x[1] - b) * (x[1] - b)) / 0.15;
  };
  if (const double r = radius(0.25, 0.5); r <= 1) return (1 + std::cos(pi * r)) / 4;
  if (const double r = radius(0.5, 0.25); r <= 1) return 1 - r;
  return radius(0.5, 0.75) <= 1 && (std::abs(x[0] - 0.5) >= 0.025 || x[1] >= 0.85) ? 1 : 0;
}

void exact(std::span<const Point> x, double t, std::span<double> values) {
  const double angle = 2 * pi * (t - std::round(t));
  const double c = std::cos(angle);
  const double s = std::sin(angle);
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double a = x[i][0] - 0.5;
    const double b = x[i][1] - 0.5;
    values[i] = bodies({0.5 + c * a + s * b, 0.5 - s * a + c * b, 0});
  }
}

NamedProblem make() {
  NamedProblem named;
  named.title = "Solid body rotation";
  named.isolated = true;
  Problem& problem = named.problem;
  problem.velocity = {[](const Point& x) { return 2 * pi * (0.5 - x[1]); },
                      [](const Point& x) { return 2 * pi * (x[0] - 0.5); }};
  problem.initial = bodies;
  problem.inflow = 0.0;
  problem.exact = Field(exact, true);
  return named;
}

const CatalogueEntry entry("rotation", make);

}  // namespace
}  // namespace subcell
