#include "mesh/regions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/topology.hpp"

namespace subcell {
namespace {

/// The outward unit normal of the plane through a face's first vertices.
Point plane_normal(const CellBlock& block, int cell, int face) {
  const int dim = dimension(block.shape);
  const std::vector<int>& vertices = entities(block.shape, dim - 1)[face];
  const auto at = [&](int i) { return vertex_position(block, cell, vertices[i]); };
  Point normal = cross(dim > 1 ? difference(at(1), at(0)) : Point{0, 1, 0},
                       dim > 2 ? difference(at(2), at(0)) : Point{0, 0, 1});
  const double length = std::copysign(norm(normal), dot(normal, difference(at(0), cell_centre(block, cell))));
  for (double& component : normal) component /= length;
  return normal;
}

bool contains(const CellBlock& block, int cell, const Point& x) {
  const auto& faces = entities(block.shape, dimension(block.shape) - 1);
  for (int f = 0; f < face_count(block.shape); ++f)
    if (dot(plane_normal(block, cell, f), difference(x, vertex_position(block, cell, faces[f][0]))) > 0)
      return false;
  return true;
}

/// A point where the centre of a boundary cell lies inside another region. Only some such cells are tried.
std::optional<Point> find_overlap(const Mesh& mesh) {
  DisjointSets regions(mesh.vertex_ids.size());
  const auto region_of = [&](const CellBlock& block, int cell, int vertex = 0) {
    return regions.find(static_cast<int>(cell_points(block, 0, cell)[vertex] - mesh.first_vertex));
  };
  for (const CellBlock& block : mesh.blocks)
    for (int cell = 0; cell < block.size(); ++cell)
      for (int v = 1; v < vertex_count(block.shape); ++v)
        regions.unite(region_of(block, cell), region_of(block, cell, v));
  if (regions.count() <= 1) return std::nullopt;
  std::vector<std::pair<int, Point>> samples;
  for (std::size_t i = 0; i < mesh.boundary.size(); i += 1 + mesh.boundary.size() / 256) {
    const CellBlock& block = mesh.blocks[mesh.boundary[i].block];
    samples.emplace_back(region_of(block, mesh.boundary[i].cell), cell_centre(block, mesh.boundary[i].cell));
  }
  for (const CellBlock& block : mesh.blocks) {
    for (int cell = 0; cell < block.size(); ++cell) {
      const int own = region_of(block, cell);
      const Point at = cell_centre(block, cell);
      double radius = 0;
      for (int v = 0; v < vertex_count(block.shape); ++v)
        radius = std::max(radius, distance(vertex_position(block, cell, v), at));
      for (const auto& [region, x] : samples)
        if (region != own && distance(x, at) < radius && contains(block, cell, x)) return x;
    }
  }
  return std::nullopt;
}

}  // namespace

void warn_of_overlaps(const Mesh& mesh) {
  if (const std::optional<Point> place = find_overlap(mesh))
    warn(mesh.comm,
         fmt::format("{} has regions that overlap, at {} for one, and each is solved on its own. Cut one "
                     "out of the other with BooleanDifference, or join them with BooleanFragments",
                     mesh.source, describe(*place, mesh.dimension)));
}

}  // namespace subcell
