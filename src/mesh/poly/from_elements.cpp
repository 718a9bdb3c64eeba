#include "mesh/poly/from_elements.hpp"

#include "mesh/plex.hpp"
#include "mesh/poly/volumes.hpp"
#include "mesh/topology.hpp"

namespace subcell {
namespace {

/// One face of one cell.
struct ElementFace {
  int block = -1;
  int cell = 0;
  int face = 0;
  int beyond = -1;    ///< the number of the cell across an inner face
  int boundary = -1;  ///< its entry of Mesh::boundary
};

/// The vertices of a face of a reference cell, in their order as seen from outside.
std::vector<int> outward_loop(Shape shape, int face) {
  const int dim = dimension(shape);
  std::vector<int> loop = entities(shape, dim - 1)[face];
  if (loop.size() == 4) std::swap(loop[2], loop[3]);
  if (dim == 1) return loop;
  const std::vector<Point> x = control_points(shape, 1);
  const Point normal = cross(difference(x[loop[1]], x[loop[0]]),
                             dim == 2 ? Point{0, 0, 1} : difference(x[loop[2]], x[loop[0]]));
  if (dot(normal, face_normal(shape, face)) < 0) std::ranges::reverse(loop);
  return loop;
}

/// The faces in the order of Polyhedra. The two sides of a periodic seam stay apart.
std::vector<ElementFace> list_element_faces(const Mesh& mesh) {
  std::vector<ElementFace> inner;
  std::vector<ElementFace> sides;
  std::vector<ElementFace> waiting(chart_size(mesh.dm));
  int number = 0;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const CellBlock& block = mesh.blocks[b];
    for (int cell = 0; cell < block.size(); ++cell, ++number) {
      for (int face = 0; face < face_count(block.shape); ++face) {
        ElementFace& first = waiting[cell_points(block, mesh.dimension - 1, cell)[face]];
        if (first.block < 0) {
          first = {b, cell, face};
          continue;
        }
        const auto apart = [&] {
          const Point own = face_centre(block, cell, face);
          return distance(own, face_centre(mesh.blocks[first.block], first.cell, first.face)) >
                 0.1 * distance(own, cell_centre(block, cell));
        };
        if (mesh.periodic && apart())
          sides.push_back({b, cell, face});
        else
          inner.emplace_back(std::exchange(first, {})).beyond = number;
      }
    }
  }
  for (int k = 0; k < std::ssize(mesh.boundary); ++k) waiting[point_of(mesh, mesh.boundary[k])].boundary = k;
  inner.insert(inner.end(), sides.begin(), sides.end());
  std::ranges::copy_if(waiting, std::back_inserter(inner),
                       [](const ElementFace& face) { return face.block >= 0; });
  return inner;
}

}  // namespace

void add_volumes(Mesh& mesh) {
  Polyhedra piece;
  piece.dimension = mesh.dimension;
  std::vector<int> first_cells;
  std::vector<std::vector<std::vector<int>>> loops;
  std::vector<std::vector<int>> corners;
  for (const CellBlock& block : mesh.blocks) {
    first_cells.push_back(piece.cells());
    piece.ids.insert(piece.ids.end(), block.ids.begin(), block.ids.end());
    piece.memberships.insert(piece.memberships.end(), block.memberships.begin(), block.memberships.end());
    corners.push_back(corner_nodes(block.shape, block.geometry_degree));
    loops.emplace_back();
    for (int face = 0; face < face_count(block.shape); ++face)
      loops.back().push_back(outward_loop(block.shape, face));
  }
  std::vector<std::int64_t> keys(chart_size(mesh.dm));
  std::iota(keys.begin(), keys.end(), std::int64_t{rank_of(mesh.comm)} << 36);
  if (size_of(mesh.comm) > 1) combine_shared(mesh.dm, MPI_INT64_T, keys.data(), MPI_MAX);

  // A vertex on a periodic seam is at several places, which form a linked list.
  std::vector<int> newest(mesh.vertex_ids.size(), -1);
  std::vector<int> older;
  const double near = 1e-9 * distance(mesh.lower, mesh.upper);
  const auto point_at = [&](int b, int cell, int vertex) {
    Point x{};
    std::copy_n(mesh.blocks[b].cell_geometry(cell) + corners[b][vertex] * mesh.dimension, mesh.dimension,
                x.begin());
    int& head = newest[cell_points(mesh.blocks[b], 0, cell)[vertex] - mesh.first_vertex];
    for (int point = head; point >= 0; point = older[point])
      if (!mesh.periodic || distance(piece.points[point], x) <= near) return point;
    piece.points.push_back(x);
    older.push_back(head);
    return head = static_cast<int>(older.size()) - 1;
  };
  std::vector<int> loop;
  for (const auto& [b, cell, face, beyond, boundary] : list_element_faces(mesh)) {
    const CellBlock& block = mesh.blocks[b];
    loop = loops[b][face];
    if (mesh.dimension == 3)
      std::rotate(
          loop.begin(),
          std::ranges::min_element(loop, {}, [&, c = cell](int v) { return vertex_id(mesh, block, c, v); }),
          loop.end());
    for (int& vertex : loop) vertex = point_at(b, cell, vertex);
    piece.add_face(loop, first_cells[b] + cell);
    if (beyond >= 0)
      piece.neighbours.push_back(beyond);
    else if (boundary >= 0)
      piece.sides.push_back({.membership = mesh.boundary[boundary].membership});
    else
      piece.sides.push_back(
          {.seam = keys[cell_points(block, mesh.dimension - 1, cell)[face]], .turns = mesh.periodic});
  }
  if (std::ranges::any_of(mesh.blocks, [](const CellBlock& block) { return block.geometry_degree > 1; }))
    mesh.notes.emplace_back("at degree 0 the curved faces are taken to be straight");
  mesh.volumes = std::make_shared<Volumes>(mesh.comm, std::move(piece), mesh.source);
}

PolyField on_polyhedra(const Mesh& mesh, const MeshField& field) {
  const int width = field.components;
  PolyField result{width, {}, {}};
  const auto add_mean = [&](int b, int cell, const std::vector<int>& nodes, std::vector<double>& to) {
    const std::size_t count = node_count(mesh.blocks[b].shape, mesh.blocks[b].geometry_degree);
    for (int k = 0; k < width; ++k) {
      const double* values = &field.blocks[b][cell * count * width + k];
      double sum = 0;
      for (const int node : nodes) sum += values[node * width] - values[nodes[0] * width];
      to.push_back(values[nodes[0] * width] + sum / static_cast<double>(nodes.size()));
    }
  };
  std::vector<std::vector<std::vector<int>>> on_faces;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const CellBlock& block = mesh.blocks[b];
    std::vector<int> nodes(node_count(block.shape, block.geometry_degree));
    std::iota(nodes.begin(), nodes.end(), 0);
    for (int cell = 0; cell < block.size(); ++cell) add_mean(b, cell, nodes, result.cells);
    on_faces.emplace_back();
    for (int face = 0; face < face_count(block.shape); ++face)
      on_faces[b].push_back(face_nodes(block.shape, block.geometry_degree, face));
  }
  for (const ElementFace& face : list_element_faces(mesh)) {
    const MeshField::OnFace* given = face.boundary >= 0 ? field.on(mesh.boundary[face.boundary]) : nullptr;
    if (!field.from_cells) add_mean(face.block, face.cell, on_faces[face.block][face.face], result.faces);
    for (int k = 0; field.from_cells && k < width; ++k)
      result.faces.push_back(given != nullptr && !given->copied ? given->value[k] : NAN);
  }
  return result;
}

}  // namespace subcell
