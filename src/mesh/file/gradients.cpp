#include "mesh/file/gradients.hpp"

#include "element/quadrature.hpp"

namespace subcell {
namespace {

/// The sums that a least-squares fit needs, over samples u at offsets d with weights w.
struct Moments {
  double w = 0;
  Point d{};
  Point u{};
  Jacobian dd{};
  Jacobian ud{};

  /// Adds other samples, with `shift` added to their offsets and `level` subtracted from their values.
  void add(const Moments& other, const Point& shift, const Point& level) {
    w += other.w;
    for (int k = 0; k < 3; ++k) {
      const double sum_d = other.d[k] + other.w * shift[k];
      const double sum_u = other.u[k] - other.w * level[k];
      d[k] += sum_d;
      u[k] += sum_u;
      for (int l = 0; l < 3; ++l) {
        dd[k][l] += other.dd[k][l] + shift[k] * other.d[l] + sum_d * shift[l];
        ud[k][l] += other.ud[k][l] - level[k] * other.d[l] + sum_u * shift[l];
      }
    }
  }

  void add_sample(const Point& offset, const Point& value) {
    add({.w = 1 / dot(offset, offset)}, offset, difference({}, value));
  }

  /// The gradient of the plane through the origin. Directions in which there are no samples get none.
  Jacobian gradient(int dim) const {
    Jacobian normal = dd;
    const double trace = dd[0][0] + dd[1][1] + dd[2][2];
    for (int k = 0; k < 3; ++k) normal[k][k] += k < dim ? 1e-12 * trace : trace;
    Jacobian rows{};
    for (int l = 0; trace > 0 && l < dim; ++l) {
      const Point cofactors = cross(normal[(l + 1) % 3], normal[(l + 2) % 3]);
      for (int k = 0; k < dim; ++k) rows[k][l] = dot(cofactors, ud[k]) / determinant(normal);
    }
    return rows;
  }
};

/// Calls `visit(origin, node)` for each vertex of each cell.
template <class Visit>
void for_each_corner(const MeshModel& model, Visit visit) {
  for (const ModelElements& cells : model.cells)
    for (int cell = 0; cell < cells.size(); ++cell)
      for (int v = 0; v < vertex_count(cells.shape); ++v) visit(cells.origins[cell], cells.element(cell)[v]);
}

/// Sets the centroids, treating the cells as straight.
void find_centres(const MeshModel& model, std::vector<CellGradient>& gradients) {
  std::vector<double> volumes(gradients.size());
  for (const ModelElements& cells : model.cells) {
    CellBlock straight;
    straight.shape = cells.shape;
    const Quadrature rule = quadrature(cells.shape, is_simplex(cells.shape) ? 1 : 3);
    const MapSampler map(straight, rule.points);
    std::vector<double> corners(straight.geometry_stride());
    for (int cell = 0; cell < cells.size(); ++cell) {
      for (int k = 0; k < straight.geometry_stride(); ++k)
        corners[k] =
            model.positions[cells.element(cell)[cells.vertex_node(k / model.dimension)]][k % model.dimension];
      Point& centre = gradients[cells.origins[cell]].centre;
      for (int q = 0; q < rule.size(); ++q) {
        const double weight = rule.weights[q] * std::abs(determinant(map.jacobian(corners.data(), q)));
        const double share = weight / (volumes[cells.origins[cell]] += weight);
        const Point x = map.value(corners.data(), q);
        for (int k = 0; k < 3; ++k) centre[k] += share * (x[k] - centre[k]);
      }
    }
  }
}

}  // namespace

// Each vertex sums the samples round it, and each cell the sums of its vertices.
std::vector<CellGradient> fit_gradients(const MeshModel& model, const std::vector<Point>& values,
                                        const std::vector<FaceSample>& faces) {
  std::vector<CellGradient> gradients(values.size());
  find_centres(model, gradients);
  const std::vector<Point>& x = model.positions;
  std::vector<Moments> around(x.size());
  for_each_corner(model, [&](int origin, int node) {
    around[node].add_sample(difference(gradients[origin].centre, x[node]), values[origin]);
  });
  for (const auto& [vertices, value] : faces) {
    const Point centre = mean(x, *vertices);
    // In 1D a face is its vertex, and weighs as much as the cell beside it.
    for (const int node : *vertices)
      vertices->size() > 1 ? around[node].add_sample(difference(centre, x[node]), value)
                           : around[node].add({.w = around[node].w}, {}, difference({}, value));
  }
  // The parts of a cell follow each other.
  Moments sum;
  int present = -1;
  const auto finish = [&] {
    if (present >= 0) gradients[present].rows = std::exchange(sum, {}).gradient(model.dimension);
  };
  for_each_corner(model, [&](int origin, int node) {
    if (origin != present) finish();
    present = origin;
    sum.add(around[node], difference(x[node], gradients[origin].centre), values[origin]);
  });
  finish();
  return gradients;
}

}  // namespace subcell
