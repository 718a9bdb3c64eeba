#include "mesh/file/triangulate.hpp"

#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

Point normal_of(const std::vector<Point>& x, const Triangle& t) {
  return cross(difference(x[t[1]], x[t[0]]), difference(x[t[2]], x[t[0]]));
}

}  // namespace

double quality(const std::vector<Point>& x, const Triangle& triangle, const Loop& polygon) {
  Point normal{};
  for (std::size_t k = 2; k < polygon.size(); ++k)
    normal = difference(normal, normal_of(x, {polygon[0], polygon[k], polygon[k - 1]}));
  double squares = 0;
  for (int k = 0; k < 3; ++k) squares += std::pow(distance(x[triangle[k]], x[triangle[(k + 1) % 3]]), 2);
  return dot(normal_of(x, triangle), normal) / (norm(normal) * squares);
}

double cone_volume(const std::vector<Point>& x, const Triangle& base, const Point& apex) {
  return dot(normal_of(x, base), difference(x[base[0]], apex));
}

// By dynamic programming on the chains of vertices from i to j.
std::vector<Triangle> triangulate(const std::vector<Point>& x, const Loop& polygon) {
  const std::size_t n = polygon.size();
  std::vector<double> worst(n * n, infinity);
  std::vector<std::size_t> tips(n * n);
  for (std::size_t length = 2; length < n; ++length) {
    for (std::size_t i = 0, j = length; j < n; ++i, ++j) {
      for (std::size_t k = i + 1; k < j; ++k) {
        const double own = std::min(
            {worst[i * n + k], worst[k * n + j], quality(x, {polygon[i], polygon[k], polygon[j]}, polygon)});
        if (k > i + 1 && !(own > worst[i * n + j])) continue;
        worst[i * n + j] = own;
        tips[i * n + j] = k;
      }
    }
  }
  std::vector<Triangle> triangles;
  for (std::vector<std::array<std::size_t, 2>> chains{{0, n - 1}}; !chains.empty();) {
    const auto [i, j] = chains.back();
    chains.pop_back();
    if (j < i + 2) continue;
    const std::size_t k = tips[i * n + j];
    triangles.push_back({polygon[i], polygon[k], polygon[j]});
    chains.insert(chains.end(), {{i, k}, {k, j}});
  }
  return triangles;
}

}  // namespace subcell
