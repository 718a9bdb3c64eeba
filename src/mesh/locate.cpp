#include "mesh/locate.hpp"

#include <algorithm>
#include <bit>

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/poly/find_cells.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// How far outside a cell a point may lie, in units of the cell.
constexpr double slack = 1e-3;

constexpr std::size_t leaf_size = 4;

bool holds(const std::array<Point, 2>& box, const Point& x) {
  for (int k = 0; k < 3; ++k)
    if (x[k] < box[0][k] || x[k] > box[1][k]) return false;
  return true;
}

std::array<Point, 2> widened(std::array<Point, 2> box) {
  const double margin = slack * distance(box[0], box[1]);
  for (double& low : box[0]) low -= margin;
  for (double& high : box[1]) high += margin;
  return box;
}

}  // namespace

InverseMap::InverseMap(const CellBlock& block)
    : block_(&block),
      basis_(block.shape, block.geometry_degree),
      nets_((dimension(block.shape) + 1) * block.geometry_stride()) {
  for (int k = 0; k < dimension(block.shape); ++k)
    derivatives_.push_back(differentiation(block.shape, block.geometry_degree, k));
}

// Newton's method, by Cramer's rule. The iterates stay in the cell, where the map is invertible.
double InverseMap::locate(int cell, const Point& target, Point& xi) {
  const int dim = dimension(block_->shape);
  const int stride = block_->geometry_stride();
  for (int j = 0; j < stride; ++j) nets_[j] = block_->cell_geometry(cell)[j] - target[j % dim];
  for (int k = 0; k < dim; ++k) derivatives_[k].apply(nets_.data(), &nets_[(k + 1) * stride], dim);
  xi = reference_centre(block_->shape);
  double miss = 1;
  for (int iteration = 0; iteration < 25; ++iteration) {
    const std::vector<double>& phi = basis_(xi);
    const auto value = [&](int net) {
      Point sum{};
      for (std::size_t j = 0; j < phi.size(); ++j)
        for (int m = 0; m < dim; ++m) sum[m] += phi[j] * nets_[net * stride + j * dim + m];
      return sum;
    };
    Jacobian j = identity_jacobian;
    for (int k = 0; k < dim; ++k) j[k] = value(k + 1);
    const Point excess = value(0);
    const Point before = xi;
    Point step{};
    for (int k = 0; k < dim; ++k) {
      step[k] = dot(excess, cross(j[(k + 1) % 3], j[(k + 2) % 3])) / determinant(j);
      xi[k] = std::clamp(xi[k] - step[k], 0.0, 1.0);
    }
    const int end = factors(block_->shape).front().end;
    if (const double sum = std::accumulate(xi.begin(), xi.begin() + end, 0.0); sum > 1)
      for (int k = 0; k < end; ++k) xi[k] /= sum;
    miss = norm(step);
    if (distance(xi, before) < 1e-12) break;
  }
  return miss;
}

CellTree::CellTree(const Mesh& mesh) {
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    maps_.emplace_back(mesh.blocks[b]);
    for (int cell = 0; cell < mesh.blocks[b].size(); ++cell)
      items_.push_back({widened(bounding_box(mesh.blocks[b], cell)), b, cell});
  }
  boxes_.resize(2 * std::bit_ceil(items_.size() / leaf_size + 1));
  if (!items_.empty()) build(1, 0, items_.size());
}

void CellTree::build(std::size_t node, std::size_t begin, std::size_t end) {
  std::array<Point, 2>& box = boxes_[node] = items_[begin].box;
  for (std::size_t i = begin; i < end; ++i) {
    for (int k = 0; k < 3; ++k) {
      box[0][k] = std::min(box[0][k], items_[i].box[0][k]);
      box[1][k] = std::max(box[1][k], items_[i].box[1][k]);
    }
  }
  if (end - begin <= leaf_size) return;
  const Point size = difference(box[1], box[0]);
  const auto k = std::max_element(size.begin(), size.end()) - size.begin();
  const std::size_t middle = (begin + end) / 2;
  Item* items = items_.data();
  std::nth_element(items + begin, items + middle, items + end, [k](const Item& a, const Item& b) {
    return a.box[0][k] + a.box[1][k] < b.box[0][k] + b.box[1][k];
  });
  build(2 * node, begin, middle);
  build(2 * node + 1, middle, end);
}

void CellTree::search(std::size_t node, std::size_t begin, std::size_t end, const Point& x, CellPoint& best) {
  if (begin == end || best.miss < 1e-12 || !holds(boxes_[node], x)) return;
  if (end - begin > leaf_size) {
    search(2 * node, begin, (begin + end) / 2, x, best);
    return search(2 * node + 1, (begin + end) / 2, end, x, best);
  }
  for (const Item& item : std::span(items_).subspan(begin, end - begin)) {
    CellPoint point{item.block, item.cell, {}, infinity};
    if (holds(item.box, x)) point.miss = maps_[item.block].locate(item.cell, x, point.xi);
    if (point.miss < best.miss) best = point;
  }
}

CellPoint CellTree::find(const Point& x) {
  CellPoint best{.miss = infinity};
  search(1, 0, items_.size(), x, best);
  return best;
}

std::array<Point, 2> bounding_box(const CellBlock& block, int cell) {
  const int d = dimension(block.shape);
  const double* control = block.cell_geometry(cell);
  std::array<Point, 2> box{};
  for (int k = 0; k < d; ++k) box[0][k] = box[1][k] = control[k];
  for (int j = d; j < block.geometry_stride(); ++j) {
    box[0][j % d] = std::min(box[0][j % d], control[j]);
    box[1][j % d] = std::max(box[1][j % d], control[j]);
  }
  return box;
}

std::vector<std::vector<CellPoint>> find_points(const Mesh& mesh, const std::vector<Point>& points) {
  if (mesh.volumes) return find_cells(*mesh.volumes, points);
  std::vector<std::vector<CellPoint>> found(points.size());
  const std::vector<int> by_x = argsort(points.size(), [&](int i) { return points[i][0]; });
  for (int b = 0; b < static_cast<int>(mesh.blocks.size()) && !points.empty(); ++b) {
    InverseMap map(mesh.blocks[b]);
    for (int cell = 0; cell < mesh.blocks[b].size(); ++cell) {
      const auto box = widened(bounding_box(mesh.blocks[b], cell));
      auto i =
          std::partition_point(by_x.begin(), by_x.end(), [&](int a) { return points[a][0] < box[0][0]; });
      for (; i != by_x.end() && points[*i][0] <= box[1][0]; ++i) {
        const Point& x = points[*i];
        if (!holds(box, x)) continue;
        Point xi{};
        const double miss = map.locate(cell, x, xi);
        if (miss < slack) found[*i].push_back({b, cell, xi, miss});
      }
    }
  }
  return found;
}

std::vector<std::vector<CellPoint>> find_sources(const Mesh& mesh, const std::vector<Point>& places) {
  constexpr double tie = 1e-9;  // cells that are this much further than the nearest share the source too
  std::vector<std::vector<CellPoint>> found = find_points(mesh, places);
  for (std::size_t k = 0; k < places.size(); ++k) {
    double nearest = infinity;
    for (const CellPoint& point : found[k]) nearest = std::min(nearest, point.miss);
    nearest = reduce(mesh.comm, nearest, MPI_MIN);
    if (nearest == infinity)
      throw InputError("-point_source: " + describe(places[k], mesh.dimension) + " is outside the mesh");
    std::erase_if(found[k], [&](const CellPoint& point) { return point.miss > nearest + tie; });
  }
  return found;
}

}  // namespace subcell
