#include "mesh/box.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

Shape cell_shape(const Box& box) {
  if (box.dimension == 1) return Shape::segment;
  if (box.dimension == 2) return box.simplex ? Shape::triangle : Shape::quadrilateral;
  return box.simplex ? Shape::tetrahedron : Shape::hexahedron;
}

/// The cells of one box, as its corners. The simplices are Kuhn's.
std::vector<std::vector<int>> pieces(Shape shape) {
  if (shape == Shape::triangle) return {{0, 1, 3}, {0, 3, 2}};
  if (shape == Shape::tetrahedron)
    return {{0, 1, 3, 7}, {0, 1, 7, 5}, {0, 2, 7, 3}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 7, 6}};
  return entities(shape, dimension(shape));
}

/// Side 2k is where x_k is lowest. The tags are those of PETSc's own boxes.
std::vector<BoundaryGroup> sides(int dimension) {
  if (dimension == 1) return {{1, "left"}, {2, "right"}};
  if (dimension == 2) return {{4, "left"}, {2, "right"}, {1, "bottom"}, {3, "top"}};
  return {{6, "left"}, {5, "right"}, {3, "front"}, {4, "back"}, {1, "bottom"}, {2, "top"}};
}

/// The grid of ranks whose largest block has the least work: its boxes, and a half for each on its surface.
/// Ties go to cuts across the slowest direction.
Index rank_grid(const Box& box, int ranks) {
  Index best{};
  double least = std::numeric_limits<double>::infinity();
  for (int x = 1; x <= ranks; ++x) {
    for (int y = 1; ranks % x == 0 && y <= ranks / x; ++y) {
      if (ranks / x % y != 0) continue;
      const Index grid{x, y, ranks / x / y};
      double work = 1;
      for (int k = 0; k < 3; ++k) {
        if (k >= box.dimension && grid[k] > 1) work = std::numeric_limits<double>::infinity();
        work *= std::ceil(1.0 * box.faces[k] / grid[k]) + 0.5 * std::min(grid[k] - 1, 2);
      }
      if (work >= least) continue;
      least = work;
      best = grid;
    }
  }
  return best;
}

/// One rank's part of the box.
class Part {
 public:
  Part(const Box& box, int rank, int ranks) : box_(box) {
    const Index grid = rank_grid(box, ranks);
    for (int k = 0; k < 3; ++k) {
      const std::int64_t n = box.faces[k];
      const int at = rank % grid[k];
      rank /= grid[k];
      first_[k] = static_cast<int>(n * at / grid[k]);
      count_[k] = static_cast<int>(n * (at + 1) / grid[k]) - first_[k];
      all_vertices_[k] = k < box.dimension && !box.periodic[k] ? n + 1 : n;
      vertices_[k] = static_cast<int>(std::min<std::int64_t>(count_[k] + 1, all_vertices_[k]));
    }
    if (boxes() == 0) vertices_ = {};
  }

  std::size_t boxes() const { return static_cast<std::size_t>(count_[0]) * count_[1] * count_[2]; }

  /// Calls `visit` with the global index of each box.
  template <class F>
  void for_each_box(F visit) const {
    for_each(count_, visit);
  }

  std::vector<std::int64_t> vertex_ids() const {
    std::vector<std::int64_t> ids;
    ids.reserve(static_cast<std::size_t>(vertices_[0]) * vertices_[1] * vertices_[2]);
    for_each(vertices_, [&](const Index& at) {
      std::int64_t id = 0;
      for (int k = 2; k >= 0; --k) id = id * all_vertices_[k] + at[k] % all_vertices_[k];
      ids.push_back(id);
    });
    return ids;
  }

  void add_vertex(CellBlock& block, Index at, int corner) const {
    PetscInt vertex = 0;
    for (int k = 2; k >= 0; --k) {
      at[k] += corner >> k & 1;
      vertex = vertex * vertices_[k] + (at[k] - first_[k]) % vertices_[k];
    }
    block.points[0].push_back(vertex);
    for (int k = 0; k < box_.dimension; ++k)
      block.geometry.push_back(std::lerp(box_.lower[k], box_.upper[k], 1.0 * at[k] / box_.faces[k]));
  }

 private:
  template <class F>
  void for_each(const Index& count, F visit) const {
    for (int k = 0; k < count[2]; ++k)
      for (int j = 0; j < count[1]; ++j)
        for (int i = 0; i < count[0]; ++i) visit(Index{first_[0] + i, first_[1] + j, first_[2] + k});
  }

  Box box_;
  Index first_{};
  Index count_{};
  Index vertices_{};
  std::array<std::int64_t, 3> all_vertices_{};
};

/// Lists the faces of the newest cell that lie on the sides. `side_memberships` is 0 for a periodic side.
void mark_sides(Mesh& mesh, const Box& box, const std::vector<int>& side_memberships, const Index& at,
                const std::vector<int>& piece) {
  const CellBlock& block = mesh.blocks[0];
  for (int side = 0; side < 2 * box.dimension; ++side) {
    const int k = side / 2;
    if (at[k] != (side % 2) * (box.faces[k] - 1)) continue;
    const auto on_side = [&](int vertex) { return (piece[vertex] >> k & 1) == side % 2; };
    const auto& faces = entities(block.shape, box.dimension - 1);
    for (int f = 0; f < face_count(block.shape); ++f)
      if (std::all_of(faces[f].begin(), faces[f].end(), on_side))
        mesh.boundary.push_back({0, block.size() - 1, f, side_memberships[side]});
  }
}

/// Makes a group of each side that is not periodic, and returns each side's membership.
std::vector<int> add_groups(Mesh& mesh, const Box& box) {
  std::vector<int> memberships;
  for (const BoundaryGroup& side : sides(box.dimension)) {
    const bool periodic = box.periodic[memberships.size() / 2];
    memberships.push_back(periodic ? 0 : static_cast<int>(mesh.memberships.size()));
    mesh.periodic = mesh.periodic || periodic;
    if (periodic) continue;
    mesh.memberships.push_back({static_cast<int>(mesh.groups.size())});
    mesh.groups.push_back(side);
  }
  return memberships;
}

/// A refined box is a finer box, for simplices too.
Box refined(Box box, int refinements, int ranks) {
  const Shape shape = cell_shape(box);
  auto cells = static_cast<double>(pieces(shape).size());
  for (int k = 0; k < box.dimension; ++k) cells *= std::ldexp(box.faces[k], refinements);
  check_size(refinements > 0 ? "-dm_plex_box_faces and -dm_refine" : "-dm_plex_box_faces", shape, cells,
             ranks);
  for (int k = 0; k < 3; ++k) {
    box.faces[k] = k < box.dimension ? box.faces[k] << refinements : 1;
    if (box.periodic[k] && box.faces[k] < 3)
      throw InputError(
          fmt::format("-dm_plex_box_faces: a periodic direction needs at least 3 cells, and {} has {}",
                      "xyz"[k], box.faces[k]));
  }
  return box;
}

}  // namespace

Mesh box_mesh(MPI_Comm comm, const Box& coarse, int refinements) {
  Box box;
  collectively(comm, [&] { box = refined(coarse, refinements, size_of(comm)); });
  Mesh mesh;
  mesh.comm = comm;
  mesh.dimension = box.dimension;
  mesh.source = fmt::format("{} box", fmt::join(box.faces.begin(), box.faces.begin() + box.dimension, " x "));
  const std::vector<int> side_memberships = add_groups(mesh, box);

  const Part part(box, rank_of(comm), size_of(comm));
  mesh.vertex_ids = part.vertex_ids();
  CellBlock& block = mesh.blocks.emplace_back();
  block.shape = cell_shape(box);
  const std::vector<std::vector<int>> cells = pieces(block.shape);
  const std::size_t count = part.boxes() * cells.size();
  block.ids.reserve(count);
  block.points[0].reserve(count * vertex_count(block.shape));
  block.geometry.reserve(count * block.geometry_stride());
  part.for_each_box([&](const Index& at) {
    std::int64_t id = (std::int64_t{at[2]} * box.faces[1] + at[1]) * box.faces[0] + at[0];
    id *= static_cast<std::int64_t>(cells.size());
    for (const std::vector<int>& piece : cells) {
      block.ids.push_back(id++);
      for (const int corner : piece) part.add_vertex(block, at, corner);
      mark_sides(mesh, box, side_memberships, at, piece);
    }
  });
  connect(mesh);
  return mesh;
}

}  // namespace subcell
