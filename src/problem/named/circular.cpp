// Steady circular advection: a step and a hump, carried round the origin by v = (y, -x).

#include <cmath>
#include <numbers>

#include "problem/catalogue.hpp"

namespace subcell {
namespace {

double profile(const Point& x) {
  const double r = std::sqrt(x[0] * x[0] + x[1] * x[1]);
  if (r >= 0.15 && r <= 0.45) return 1;
  if (r >= 0.55 && r <= 0.85) return std::pow(std::cos(10 * std::numbers::pi * (r - 0.7) / 3), 2);
  return 0;
}

NamedProblem make() {
  NamedProblem named;
  named.title = "Circular advection";
  Problem& problem = named.problem;
  problem.velocity = {[](const Point& x) { return x[1]; }, [](const Point& x) { return -x[0]; }};
  problem.inflow = problem.exact = profile;
  problem.steady = true;
  return named;
}

const CatalogueEntry entry("circular", make);

}  // namespace
}  // namespace subcell
