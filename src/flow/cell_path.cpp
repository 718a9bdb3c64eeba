#include "flow/cell_path.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

constexpr double longest_step = 0.4;   // in cells, where the velocity varies by its own size
constexpr double landing = 5e-4;       // the fraction of a step by which the last may overshoot its face
constexpr int landing_tries = 8;       // the most times that a step is shortened to achieve that
constexpr double sliding_step = 0.25;  // the fraction of a step taken along a face
constexpr int patience = 200;          // the most steps in one cell

Point along(const Point& xi, double t, const Point& v) {
  return {xi[0] + t * v[0], xi[1] + t * v[1], xi[2] + t * v[2]};
}

}  // namespace

CellPaths::CellPaths(Shape shape, int degree, const CellFlow& flow)
    : shape_(shape), degree_(degree), flow_(&flow) {
  for (int face = 0; face < face_count(shape); ++face) {
    const Barycentric coordinate = barycentric(shape, face);
    slopes_[3][face] = coordinate.at(Point{}, 1.0);
    for (int k = 0; k < 3; ++k)
      slopes_[k][face] = coordinate.sign * axis_component(shape, coordinate.axis, k);
  }
  for (const Index& node : lattice(shape, degree)) {
    Term& term = terms_.emplace_back();
    term.factor = std::pow(std::tgamma(degree + 1), factors(shape).size());
    for (int face = 0; face < face_count(shape); ++face) {
      term.powers[face] = barycentric(shape, face).at(node, degree);
      term.factor /= std::tgamma(term.powers[face] + 1);
    }
  }
}

/// The distance to each face, in the coordinate that vanishes on it.
std::array<double, 6> CellPaths::clearances(const Point& xi) const {
  std::array<double, 6> result{};
  for (int f = 0; f < 6; ++f)
    result[f] = slopes_[3][f] + slopes_[0][f] * xi[0] + slopes_[1][f] * xi[1] + slopes_[2][f] * xi[2];
  return result;
}

Point CellPaths::velocity(const Point& xi) const {
  const std::array<double, 6> base = clearances(xi);
  std::array<std::array<double, 6>, max_degree(Shape::segment) + 1> powers;
  powers[0].fill(1);
  for (int k = 0; k < degree_; ++k)
    for (int face = 0; face < 6; ++face) powers[k + 1][face] = powers[k][face] * base[face];
  Point v{};
  for (const Term& term : terms_) {
    const auto power = [&](int face) { return powers[term.powers[face]][face]; };
    v = along(v, (power(0) * power(1)) * (power(2) * power(3)) * (power(4) * power(5)), term.coefficient);
  }
  return v;
}

/// The classical Runge-Kutta method.
Point CellPaths::step(const Point& xi, const Point& v, double dt) const {
  const Point a = velocity(along(xi, dt / 2, v));
  const Point b = velocity(along(xi, dt / 2, a));
  const Point c = velocity(along(xi, dt, b));
  return along(xi, dt / 6, along(along(v, 1, c), 2, along(a, 1, b)));
}

/// Loads a cell's velocity, and returns the time step: long enough to cross the cell if V varies little.
double CellPaths::load(const FluxCell& cell, double sign) {
  const Pack* nodal = flow_->nodal[cell.place.batch];
  const std::size_t n = terms_.size();
  const int dim = dimension(shape_);
  double spread = 0;
  for (std::size_t j = 0; j < n; ++j) {
    for (int k = 0; k < dim; ++k) {
      const double value = nodal[k * n + j][cell.place.lane];
      terms_[j].coefficient[k] = sign * terms_[j].factor * value;
      spread = std::max(spread, std::abs(value - nodal[k * n][cell.place.lane]));
    }
  }
  return longest_step / std::clamp(2 * spread, cell.speed / 4, cell.speed);
}

Passage CellPaths::follow(const FluxCell& cell, Point xi, int entry, bool downstream) {
  if (cell.speed == 0) return {};
  const double whole_step = load(cell, downstream ? 1 : -1);
  const int faces = face_count(shape_);
  Passage passage;
  for (int steps = 0; passage.face < 0 && steps < patience; ++steps) {
    const Point v = velocity(xi);
    double dt = whole_step;
    const double overshoot = landing * dt * norm(v);
    const std::array<double, 6> before = clearances(xi);
    const std::array<double, 6> ahead = clearances(along(xi, dt, v));
    // Where V jumps, both cells may point at their face. The path then slides along it.
    const int sliding = steps == 0 && entry >= 0 && ahead[entry] < before[entry] ? entry : -1;
    // The fraction of the chord from xi at which it first lies `depth` beyond a face, and that face.
    const auto cut = [&](const std::array<double, 6>& after, double depth) {
      std::pair<double, int> first{1, sliding};
      for (int face = 0; face < faces; ++face) {
        const double start = std::max(before[face], 0.0);
        if (face != sliding && after[face] < -depth - 1e-12)
          first = std::min(first, {(start + depth) / (start - after[face]), face});
      }
      return first;
    };
    dt *= cut(ahead, overshoot / 2).first * (sliding < 0 ? 1 : sliding_step);
    Point end = step(xi, v, dt);
    for (int tries = 0; tries < landing_tries && cut(clearances(end), overshoot).first < 1; ++tries) {
      dt *= cut(clearances(end), overshoot / 2).first;
      end = step(xi, v, dt);
    }
    const auto [part, face] = cut(clearances(end), 0);
    const Point chord = along(end, -1, xi);
    xi = along(xi, part, chord);
    passage = {xi, face, passage.length + part * norm(chord), passage.time + part * dt};
  }
  return passage;
}

}  // namespace subcell
