#include "mesh/topology.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <limits>
#include <map>
#include <tuple>

#include "mesh/exchange.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/sharing.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Fills `points[k]`, numbering from `first`, and returns the number of entities. Triangles come before
/// quadrilaterals, so that each kind is one run of points.
PetscInt number_entities(Mesh& mesh, int k, PetscInt first) {
  EntityTable table(mesh.vertex_ids.size());
  // Entities with the same vertices are told apart by their reach.
  std::multimap<PetscInt, std::pair<Point, PetscInt>> twins;
  const auto twin = [&](PetscInt vertices, const Point& own) {
    for (auto [i, end] = twins.equal_range(vertices); i != end; ++i)
      if (same_reach(i->second.first, own)) return i->second.second;
    return twins.emplace(vertices, std::pair{own, static_cast<PetscInt>(twins.size())})->second.second;
  };
  PetscInt count = 0;
  for (std::size_t corners = k + 1; corners <= 1U << k; ++corners) {
    for (CellBlock& block : mesh.blocks) {
      const auto& local = entities(block.shape, k);
      block.points[k].resize(local.size() * block.size());
      for (int cell = 0; cell < block.size(); ++cell) {
        const PetscInt* vertices = cell_points(block, 0, cell);
        for (std::size_t e = 0; e < local.size(); ++e) {
          if (local[e].size() != corners) continue;
          PetscInt number = table.insert(select(vertices, local[e], mesh.first_vertex));
          if (mesh.twins) number = twin(number, reach(mesh, block, cell, local[e]));
          block.points[k][cell * local.size() + e] = first + number;
          count = std::max(count, number + 1);
        }
      }
    }
  }
  return count;
}

/// Numbers the points in DMPlex's usual order: cells, vertices, faces, edges. Returns their number.
PetscInt number_points(Mesh& mesh) {
  PetscInt count = 0;
  for (const CellBlock& block : mesh.blocks) count += block.size();
  for (CellBlock& block : mesh.blocks)
    for (PetscInt& vertex : block.points[0]) vertex += count - mesh.first_vertex;
  mesh.first_vertex = count;
  count += static_cast<PetscInt>(mesh.vertex_ids.size());
  for (int k = mesh.dimension - 1; k > 0; --k) count += number_entities(mesh, k, count);
  return count;
}

/// The faces that have only one cell on this rank.
std::vector<BoundaryFace> open_faces(const Mesh& mesh, PetscInt point_count) {
  const int k = mesh.dimension - 1;
  std::vector<std::uint8_t> uses(point_count);
  for (const CellBlock& block : mesh.blocks)
    for (const PetscInt face : block.points[k]) uses[face] = std::min(uses[face] + 1, 3);
  std::vector<BoundaryFace> open;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const CellBlock& block = mesh.blocks[b];
    const int faces = face_count(block.shape);
    for (std::size_t i = 0; i < block.points[k].size(); ++i) {
      const int count = uses[block.points[k][i]];
      if (count == 2) continue;
      open.push_back({b, static_cast<int>(i / faces), static_cast<int>(i % faces), 0});
      if (count == 1) continue;
      const Point place = face_centre(block, open.back().cell, open.back().face);
      throw InputError(fmt::format(
          "{}: more than two cells meet at the face at {}. Remove the regions that overlap or branch there",
          mesh.source, describe(place, mesh.dimension)));
    }
  }
  return open;
}

/// The open faces that no other rank has, with the groups that the draft gave them.
std::vector<BoundaryFace> outer_faces(const Mesh& mesh, std::vector<BoundaryFace> open,
                                      const Sharing& sharing) {
  std::erase_if(open, [&](const BoundaryFace& face) {
    return std::binary_search(sharing.shared.begin(), sharing.shared.end(), point_of(mesh, face));
  });
  const auto before = [](const BoundaryFace& a, const BoundaryFace& b) {
    return std::tie(a.block, a.cell, a.face) < std::tie(b.block, b.cell, b.face);
  };
  for (const BoundaryFace& marked : mesh.boundary) {
    const auto found = std::lower_bound(open.begin(), open.end(), marked, before);
    if (found != open.end() && !before(marked, *found)) *found = marked;
  }
  return open;
}

/// Keeps the groups and the memberships that some rank's boundary has.
void settle_groups(Mesh& mesh) {
  std::set<std::vector<int>> sets{{}};
  for (const BoundaryFace& face : mesh.boundary) sets.insert(mesh.memberships[face.membership]);
  sets = union_over_ranks(mesh.comm, sets);
  std::map<int, int> kept;
  for (const std::vector<int>& set : sets)
    for (const int group : set) kept[group] = 0;
  std::vector<PhysicalGroup> groups;
  for (auto& [before, after] : kept) {
    after = static_cast<int>(groups.size());
    groups.push_back(mesh.groups[before]);
  }
  std::vector<std::vector<int>> memberships(sets.begin(), sets.end());
  for (BoundaryFace& face : mesh.boundary)
    face.membership = static_cast<int>(
        std::lower_bound(memberships.begin(), memberships.end(), mesh.memberships[face.membership]) -
        memberships.begin());
  for (std::vector<int>& set : memberships)
    for (int& group : set) group = kept[group];
  mesh.groups = std::move(groups);
  mesh.memberships = std::move(memberships);
}

void find_bounding_box(Mesh& mesh) {
  const int dim = mesh.dimension;
  mesh.lower = mesh.upper = {};
  std::fill_n(mesh.lower.begin(), dim, std::numeric_limits<double>::infinity());
  std::fill_n(mesh.upper.begin(), dim, -std::numeric_limits<double>::infinity());
  for (const CellBlock& block : mesh.blocks) {
    for (std::size_t i = 0; i < block.geometry.size(); i += dim) {
      for (int k = 0; k < dim; ++k) {
        mesh.lower[k] = std::min(mesh.lower[k], block.geometry[i + k]);
        mesh.upper[k] = std::max(mesh.upper[k], block.geometry[i + k]);
      }
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, mesh.lower.data(), dim, MPI_DOUBLE, MPI_MIN, mesh.comm);
  MPI_Allreduce(MPI_IN_PLACE, mesh.upper.data(), dim, MPI_DOUBLE, MPI_MAX, mesh.comm);
}

}  // namespace

void connect(Mesh& mesh) {
  const PetscInt point_count = number_points(mesh);
  std::vector<BoundaryFace> open;
  collectively(mesh.comm, [&] { open = open_faces(mesh, point_count); });
  const Sharing sharing = find_sharing(mesh, open);
  mesh.boundary = outer_faces(mesh, std::move(open), sharing);
  settle_groups(mesh);
  mesh.global_cells = global_sum(mesh.comm, mesh.first_vertex);
  find_bounding_box(mesh);
  mesh.dm = build_plex(mesh, point_count, sharing);
}

Point vertex_position(const CellBlock& block, int cell, int vertex) {
  const int dim = dimension(block.shape);
  const int p = block.geometry_degree;
  int node = 0;
  if (block.shape == Shape::prism)
    node = node_number(block.shape, p, {vertex % 3 == 1 ? p : 0, vertex % 3 == 2 ? p : 0, vertex / 3 * p});
  else if (is_box(block.shape))
    node = p * ((vertex & 1) + (p + 1) * ((vertex >> 1 & 1) + (p + 1) * (vertex >> 2)));
  else if (vertex > 0)
    node = node_count(std::array{Shape::segment, Shape::triangle, Shape::tetrahedron}[vertex - 1], p) - 1;
  Point x{};
  std::copy_n(block.cell_geometry(cell) + static_cast<std::ptrdiff_t>(node) * dim, dim, x.begin());
  return x;
}

Point centre(const CellBlock& block, int cell, const std::vector<int>& vertices) {
  Point mean{};
  for (const int vertex : vertices) {
    const Point x = vertex_position(block, cell, vertex);
    for (int k = 0; k < 3; ++k) mean[k] += x[k] / static_cast<double>(vertices.size());
  }
  return mean;
}

Point cell_centre(const CellBlock& block, int cell) {
  return centre(block, cell, entities(block.shape, dimension(block.shape))[0]);
}

Point face_centre(const CellBlock& block, int cell, int face) {
  return centre(block, cell, entities(block.shape, dimension(block.shape) - 1)[face]);
}

Point reach(const Mesh& mesh, const CellBlock& block, int cell, const std::vector<int>& vertices) {
  const auto id = [&](int v) { return vertex_id(mesh, block, cell, v); };
  const int lowest =
      *std::min_element(vertices.begin(), vertices.end(), [&](int a, int b) { return id(a) < id(b); });
  return difference(centre(block, cell, vertices), vertex_position(block, cell, lowest));
}

bool same_reach(const Point& a, const Point& b) { return distance(a, b) <= 1e-6 * norm(a); }

std::string describe(const Point& x, int dimension) {
  return fmt::format("({:.6g})", fmt::join(x.begin(), x.begin() + dimension, ", "));
}

void check_size(const std::string& source, Shape shape, double cells, int ranks) {
  // A cell brings up to 32 cone entries, which are counted in an int, and takes at least this much memory.
  constexpr double most_on_a_rank = 1 << 26;
  const double bytes_a_cell = 80.0 * vertex_count(shape);
  constexpr auto most_in_all = static_cast<double>(std::numeric_limits<PetscInt>::max());
  const double memory =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const std::string start = fmt::format("{}: {:.4g} cells are too many", source, cells);
  if (cells > most_in_all)
    throw InputError(
        fmt::format("{}: PETSc's indices end at {:.0f}. Use a coarser mesh", start, most_in_all));
  if (cells / ranks > most_on_a_rank)
    throw InputError(fmt::format("{}: the limit is {:.0f} on a rank. Use a coarser mesh or more ranks", start,
                                 most_on_a_rank));
  if (memory > 0 && cells / ranks * bytes_a_cell > memory)
    throw InputError(fmt::format("{}: a rank needs over {:.3g} GB for them, and this machine has {:.3g} GB",
                                 start, cells / ranks * bytes_a_cell / 1e9, memory / 1e9));
}

}  // namespace subcell
