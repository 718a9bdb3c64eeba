#include "scheme/boundary/data_extremes.hpp"

#include <algorithm>

namespace subcell {
namespace {

bool lies_in(Shape shape, const Point& xi) {
  const bool in_box = std::min(xi[0], xi[1]) >= 0 && std::max(xi[0], xi[1]) <= 1;
  return in_box && (shape != Shape::triangle || xi[0] + xi[1] <= 1 + 1e-14);
}

}  // namespace

DataExtremes::DataExtremes(const Space& space, const FaceSet& set)
    : batches_(&space.blocks[set.block]),
      shape_(face_shape(batches_->shape, set.face)),
      degree_(space.degree()),
      nodes_(control_points(shape_, degree_)),
      to_coefficients_(solve(set.test * set.values, set.test)),
      geometry_(batches_->shape, batches_->block->geometry_degree) {}

void DataExtremes::widen(const FaceSet& set, int batch, const Pack* values, Pack chosen, double t,
                         Range& range) const {
  Packs coefficients(set.nodes);
  multiply(to_coefficients_, values, coefficients.data());
  for (const double sign : {-1.0, 1.0}) {
    double& end = sign > 0 ? range.high : range.low;
    Pack top = splat(-infinity);
    Pack node{};
    for (int a = 0; a < set.nodes; ++a) {
      node = sign * coefficients[a] > top ? splat(a) : node;
      top = max(sign * coefficients[a], top);
    }
    for (int lane = 0; lane < set.filled[batch]; ++lane) {
      if (chosen[lane] == 0 || !(top[lane] > sign * end + 1e-12 * std::abs(end))) continue;
      const double found = climb(set, set.cells[batch][lane], static_cast<int>(node[lane]), sign, t);
      end = sign * std::max(sign * end, std::min(found, top[lane]));
    }
  }
}

/// The largest value of `sign` times the data near a node, by a compass search.
double DataExtremes::climb(const FaceSet& set, int place, int node, double sign, double t) const {
  constexpr int halvings = 10;
  constexpr std::array<std::array<int, 2>, 7> compass{
      {{0, 0}, {1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, -1}, {-1, 1}}};
  const int directions = dimension(shape_) == 1 ? 3 : 7;
  double best = -infinity;
  Point at = nodes_[node];
  std::vector<Point> trials;
  std::vector<Point> places;
  std::array<double, compass.size()> values{};
  for (int round = 0; round < halvings; ++round) {
    const double length = std::ldexp(0.5 / degree_, -round);
    trials.clear();
    places.clear();
    for (int k = round == 0 ? 0 : 1; k < directions; ++k) {
      const Point xi{at[0] + length * compass[k][0], at[1] + length * compass[k][1], 0};
      if (!lies_in(shape_, xi)) continue;
      trials.push_back(xi);
      places.push_back(place_of(set, place, xi));
    }
    set.data->evaluate(places, t, {values.data(), places.size()});
    for (std::size_t k = 0; k < trials.size(); ++k) {
      if (!(sign * values[k] > best)) continue;
      best = sign * values[k];
      at = trials[k];
    }
  }
  return best;
}

/// The physical point at xi, moved slightly into the face, since the data need not be defined on its edges.
Point DataExtremes::place_of(const FaceSet& set, int place, const Point& xi) const {
  constexpr double inset = 1e-9;
  const int dim = dimension(batches_->shape);
  Point inside{};
  for (int k = 0; k < dim - 1; ++k) inside[k] = std::lerp(xi[k], 1.0 / 3, inset);
  const std::vector<double>& phi = geometry_(face_point(batches_->shape, set.face, inside));
  const double* control = batches_->block->cell_geometry(batches_->cells.all()[place]);
  Point x{};
  for (std::size_t j = 0; j < phi.size(); ++j)
    for (int m = 0; m < dim; ++m) x[m] += phi[j] * control[j * dim + m];
  return x;
}

}  // namespace subcell
