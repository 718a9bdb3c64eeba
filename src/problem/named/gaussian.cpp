// A Gaussian, carried along the unit interval at speed 1.

#include <cmath>

#include "problem/catalogue.hpp"

namespace subcell {
namespace {

double exact(const Point& x, double t) {
  const double distance = x[0] - t - 0.25;
  return std::exp(-100 * distance * distance);
}

NamedProblem make() {
  NamedProblem named;
  named.title = "Advection of a Gaussian";
  named.dimension = 1;
  named.smooth = true;
  Problem& problem = named.problem;
  problem.velocity = {Field(1.0)};
  problem.initial = [](const Point& x) { return exact(x, 0); };
  problem.inflow = problem.exact = exact;
  problem.end_time = 0.5;
  return named;
}

const CatalogueEntry entry("gaussian", make);

}  // namespace
}  // namespace subcell
