#include "mesh/box.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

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

/// The cells of one box, each as a list of the box's corners. The simplices are Kuhn's.
std::vector<std::vector<int>> pieces(Shape shape) {
  if (shape == Shape::triangle) return {{0, 1, 3}, {0, 3, 2}};
  if (shape == Shape::tetrahedron)
    return {{0, 1, 3, 7}, {0, 1, 7, 5}, {0, 2, 7, 3}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 7, 6}};
  return entities(shape, dimension(shape));
}

/// Side 2k is where x_k is lowest. The tags are those of PETSc's own boxes.
std::vector<PhysicalGroup> sides(int dimension) {
  if (dimension == 1) return {{1, "left"}, {2, "right"}};
  if (dimension == 2) return {{4, "left"}, {2, "right"}, {1, "bottom"}, {3, "top"}};
  return {{6, "left"}, {5, "right"}, {3, "front"}, {4, "back"}, {1, "bottom"}, {2, "top"}};
}

/// The grid of ranks whose largest block has the least work, counted as its boxes plus a half for each on its
/// surface. Ties go to cuts across the direction whose index runs slowest.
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

/// Calls `visit` with each index below `count`, x fastest.
void for_each_index(const Index& count, const auto& visit) {
  for (int k = 0; k < count[2]; ++k)
    for (int j = 0; j < count[1]; ++j)
      for (int i = 0; i < count[0]; ++i) visit(Index{i, j, k});
}

/// The position of an index in a periodic grid of this size.
std::int64_t flat_index(const Index& at, const Index& size) {
  return (std::int64_t{at[2] % size[2]} * size[1] + at[1] % size[1]) * size[0] + at[0] % size[0];
}

/// One rank's part of the box.
struct Part {
  Index first{};
  Index boxes{};
  Index vertices{};
  Index all_vertices{};  ///< of the whole box

  Part(const Box& box, int rank, int ranks) {
    const Index grid = rank_grid(box, ranks);
    for (int k = 0; k < 3; rank /= grid[k++]) {
      const std::int64_t n = box.faces[k];
      first[k] = static_cast<int>(n * (rank % grid[k]) / grid[k]);
      boxes[k] = static_cast<int>(n * (rank % grid[k] + 1) / grid[k]) - first[k];
      all_vertices[k] = box.faces[k] + (k < box.dimension && !box.periodic[k] ? 1 : 0);
      vertices[k] = std::min(boxes[k] + 1, all_vertices[k]);
    }
    if (box_count() == 0) vertices = {};
  }

  std::size_t box_count() const { return static_cast<std::size_t>(boxes[0]) * boxes[1] * boxes[2]; }
  Index global(const Index& at) const { return {first[0] + at[0], first[1] + at[1], first[2] + at[2]}; }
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
  for (const PhysicalGroup& side : sides(box.dimension)) {
    const bool periodic = box.periodic[memberships.size() / 2];
    memberships.push_back(periodic ? 0 : static_cast<int>(mesh.memberships.size()));
    mesh.periodic = mesh.periodic || periodic;
    if (periodic) continue;
    mesh.memberships.push_back({static_cast<int>(mesh.groups.size())});
    mesh.groups.push_back(side);
  }
  return memberships;
}

/// Refines a box by giving it more cells in each direction, which holds for simplices too.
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
  for_each_index(part.vertices, [&](const Index& at) {
    mesh.vertex_ids.push_back(flat_index(part.global(at), part.all_vertices));
  });
  CellBlock& block = mesh.blocks.emplace_back();
  block.shape = cell_shape(box);
  const std::vector<std::vector<int>> cells = pieces(block.shape);
  const std::size_t count = part.box_count() * cells.size();
  block.ids.reserve(count);
  block.points[0].reserve(count * vertex_count(block.shape));
  block.geometry.reserve(count * block.geometry_stride());
  for_each_index(part.boxes, [&](const Index& at) {
    std::int64_t id = flat_index(part.global(at), box.faces) * std::ssize(cells);
    for (const std::vector<int>& piece : cells) {
      block.ids.push_back(id++);
      for (const int corner : piece) {
        const Index vertex{at[0] + (corner & 1), at[1] + (corner >> 1 & 1), at[2] + (corner >> 2)};
        block.points[0].push_back(static_cast<PetscInt>(flat_index(vertex, part.vertices)));
        for (int k = 0; k < box.dimension; ++k)
          block.geometry.push_back(
              std::lerp(box.lower[k], box.upper[k], 1.0 * part.global(vertex)[k] / box.faces[k]));
      }
      mark_sides(mesh, box, side_memberships, part.global(at), piece);
    }
  });
  connect(mesh);
  return mesh;
}

}  // namespace subcell
