#include "mesh/refine.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "mesh/draft.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"

namespace subcell {
namespace {

/// A child's vertex is the middle of some of its parent's vertices: bit v is set for vertex v.
using Middle = unsigned;

/// The number of the entity of dimension k that has just these vertices, or -1.
int entity_with(Shape shape, int k, Middle middle) {
  std::vector<int> vertices;
  for (int v = 0; v < vertex_count(shape); ++v)
    if ((middle >> v & 1) != 0) vertices.push_back(v);
  return index_of(entities(shape, k), vertices);
}

/// Each child as its vertices. A tetrahedron's inner octahedron is split round the line that joins the middle
/// of the edge from vertex 0 to vertex `axis` with that of the opposite edge.
std::vector<std::vector<Middle>> children_of(Shape shape, int axis) {
  if (shape == Shape::prism) {
    std::vector<std::vector<Middle>> children;
    for (const std::vector<Middle>& triangle : children_of(Shape::triangle, axis)) {
      for (const std::vector<Middle>& height : children_of(Shape::segment, axis)) {
        std::vector<Middle>& child = children.emplace_back();
        for (const Middle level : height)
          for (const Middle middle : triangle)
            child.push_back((level & 1) * middle | (level >> 1) * middle << 3);
      }
    }
    return children;
  }
  const int count = vertex_count(shape);
  std::vector<std::vector<Middle>> children(count, std::vector<Middle>(count));
  for (int c = 0; c < count; ++c) {
    for (int v = 0; v < count; ++v) {
      for (int w = 0; w < count; ++w) {
        const bool between = is_simplex(shape) ? w == c || w == v : ((w ^ c) & ~(v ^ c)) == 0;
        if (between) children[c][v] |= 1U << w;
      }
    }
  }
  if (shape == Shape::triangle) children.push_back({0b110, 0b101, 0b011});
  if (shape == Shape::tetrahedron) {
    // (0, axis, next, last) is an even permutation, which makes these positive.
    const Middle a = 1U << axis;
    const Middle b = 1U << (axis % 3 + 1);
    const Middle c = 1U << ((axis + 1) % 3 + 1);
    const std::array<Middle, 4> ring{1 | b, 1 | c, a | c, a | b};
    for (int i = 0; i < 4; ++i) children.push_back({1 | a, b | c, ring[i], ring[(i + 1) % 4]});
  }
  return children;
}

/// The matrix from a parent's control points to a child's.
Table restriction(Shape shape, int degree, const std::vector<Middle>& child) {
  const std::vector<Point> corners = control_points(shape, 1);
  const std::vector<Point> points = control_points(shape, degree);
  const Table weights = basis_values(shape, 1, points);
  std::vector<Point> in_parent(points.size());
  for (int q = 0; q < weights.rows(); ++q)
    for (int v = 0; v < weights.columns(); ++v)
      for (int w = 0; w < weights.columns(); ++w)
        for (int k = 0; k < 3 && (child[v] >> w & 1) != 0; ++k)
          in_parent[q][k] += weights(q, v) * corners[w][k] / std::popcount(child[v]);
  return solve(basis_values(shape, degree, points), basis_values(shape, degree, in_parent));
}

struct Child {
  /// The dimension and the number of the parent's entity that each vertex is the middle of.
  std::vector<std::array<int, 2>> vertices;
  std::vector<int> parent_faces;  ///< for each face, the parent's face that it lies on, or -1
  CellTransform transform;
};

Child make_child(const CellBlock& block, const std::vector<Middle>& middles) {
  const int dim = dimension(block.shape);
  Child child{{}, {}, {restriction(block.shape, block.geometry_degree, middles), dim}};
  for (const Middle middle : middles)
    for (int k = 0; k <= dim; ++k)
      if (const int e = entity_with(block.shape, k, middle); e >= 0) child.vertices.push_back({k, e});
  for (const std::vector<int>& face : entities(block.shape, dim - 1)) {
    Middle span = 0;
    for (const int v : face) span |= middles[v];
    child.parent_faces.push_back(entity_with(block.shape, dim - 1, span));
  }
  return child;
}

/// The shortest of a tetrahedron's three inner diagonals, which gives the best children. The metric is
/// slightly skewed, so that ties are broken by the cell's orientation in space, and not by its vertex order.
int shortest_axis(const CellBlock& block, int cell) {
  if (block.shape != Shape::tetrahedron) return 1;
  std::array<double, 3> lengths{};
  for (int axis = 1; axis <= 3; ++axis) {
    const Point line =
        difference(centre(block, cell, {0, axis}), centre(block, cell, {axis % 3 + 1, (axis + 1) % 3 + 1}));
    lengths[axis - 1] = norm(line) + std::abs(dot(line, {1.0e-3, 1.7e-3, 3.1e-3}));
  }
  return 1 + static_cast<int>(std::min_element(lengths.begin(), lengths.end()) - lengths.begin());
}

/// Adds the children of one block to `fine`, with the coarse points for their vertices. A point's id is the
/// least that any cell proposes from its own id, so it does not depend on the number of ranks.
Splits refine_block(const Mesh& mesh, int b, PetscInt first_cell, Mesh& fine,
                    std::vector<std::int64_t>& ids) {
  const CellBlock& from = mesh.blocks[b];
  CellBlock& to = fine.blocks[b];
  std::array<std::vector<Child>, 3> splits;
  for (int axis = 1; axis <= (from.shape == Shape::tetrahedron ? 3 : 1); ++axis)
    for (const auto& middles : children_of(from.shape, axis))
      splits[axis - 1].push_back(make_child(from, middles));
  const auto count = static_cast<int>(splits[0].size());
  to.ids.reserve(from.ids.size() * count);
  to.points[0].reserve(from.points[0].size() * count);
  to.geometry.reserve(from.geometry.size() * count);

  Splits chosen;
  for (int cell = 0; cell < from.size(); ++cell) {
    chosen.push_back(shortest_axis(from, cell) - 1);
    std::int64_t id = from.ids[cell] * count;
    for (const Child& child : splits[chosen[cell]]) {
      to.ids.push_back(id++);
      if (!from.memberships.empty()) to.memberships.push_back(from.memberships[cell]);
      for (const auto& [k, number] : child.vertices) {
        const PetscInt point = k == mesh.dimension ? first_cell + cell : cell_points(from, k, cell)[number];
        to.points[0].push_back(point);
        ids[point] = std::min(ids[point], (from.ids[cell] * 4 + k) * 12 + number);
      }
      child.transform.append(from.cell_geometry(cell), to.geometry);
    }
  }
  for (const BoundaryFace& face : mesh.boundary) {
    if (face.block != b) continue;
    const std::vector<Child>& children = splits[chosen[face.cell]];
    for (int c = 0; c < count; ++c)
      for (int f = 0; f < face_count(from.shape); ++f)
        if (children[c].parent_faces[f] == face.face)
          fine.boundary.push_back({b, face.cell * count + c, f, face.membership, face.origin});
  }
  return chosen;
}

}  // namespace

std::vector<double> refine_values(const CellBlock& block, const Splits& splits, int width,
                                  const std::vector<double>& values) {
  std::array<std::vector<CellTransform>, 3> transforms;
  const std::size_t stride = node_count(block.shape, block.geometry_degree) * width;
  std::vector<double> fine;
  for (std::size_t cell = 0; cell < splits.size(); ++cell) {
    std::vector<CellTransform>& children = transforms[splits[cell]];
    if (children.empty())
      for (const auto& middles : children_of(block.shape, splits[cell] + 1))
        children.emplace_back(restriction(block.shape, block.geometry_degree, middles), width);
    for (const CellTransform& child : children) child.append(&values[cell * stride], fine);
  }
  return fine;
}

std::vector<Splits> refine(Mesh& mesh) {
  std::vector<Splits> splits;
  Mesh fine = empty_like(mesh);
  std::vector<std::int64_t> ids(chart_size(mesh.dm), std::numeric_limits<std::int64_t>::max());
  PetscInt first_cell = 0;
  for (int b = 0; b < std::ssize(mesh.blocks); first_cell += mesh.blocks[b++].size())
    splits.push_back(refine_block(mesh, b, first_cell, fine, ids));
  combine_shared(mesh.dm, MPIU_INT64, ids.data(), MPI_MIN);
  mesh.dm.reset();
  mesh = std::move(fine);
  compact_vertices(mesh, ids);
  connect(mesh);
  return splits;
}

}  // namespace subcell
