#include "mesh/foam/layer.hpp"

#include "mesh/file/flatten.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

/// Points may be out by this share of a cell's size, as text files keep few digits.
constexpr double layer_slack = 1e-3;

struct EmptyAxes {
  std::array<bool, 3> lost{};
  std::array<Range, 3> planes{};

  double depth(int k) const { return planes[k].high - planes[k].low; }
  bool is_low(const Point& x, int k) const { return x[k] - planes[k].low < layer_slack * depth(k); }
  bool is_high(const Point& x, int k) const { return planes[k].high - x[k] < layer_slack * depth(k); }
};

EmptyAxes find_empty_axes(MPI_Comm comm, const std::vector<FoamMesh>& meshes) {
  EmptyAxes axes;
  for (const FoamMesh& mesh : meshes)
    for (const FoamPatch& patch : mesh.part.patches)
      for (int f = 0; f < patch.size && patch.type == "empty"; ++f) {
        const Point area = doubled_area(mesh.polyhedra, patch.start + f);
        axes.lost[std::ranges::max_element(area, {}, [](double a) { return std::abs(a); }) - area.begin()] =
            true;
      }
  for (int k = 0; k < 3; ++k) {
    axes.lost[k] = on_any_rank(comm, axes.lost[k]);
    if (!axes.lost[k]) continue;
    Range range = empty_range;
    for (const FoamMesh& mesh : meshes)
      for (const Point& x : mesh.polyhedra.points) range = hull(range, {x[k], x[k]});
    axes.planes[k] = hull(comm, range);
  }
  return axes;
}

/// The points of a face that lie on all the lower planes, with its owner to their left. Returns false unless
/// the face reaches straight across the layer.
bool lower_edge(const Polyhedra& mesh, int face, const EmptyAxes& axes, const Embedding& embedding,
                int dimension, std::vector<int>& edge) {
  const int a = embedding.axes[0], b = embedding.axes[1], c = embedding.axes[2];
  edge.clear();
  for (const int point : mesh.loop(face)) {
    const Point& x = mesh.points[point];
    for (int k = 0; k < 3; ++k)
      if (axes.lost[k] && !axes.is_low(x, k) && !axes.is_high(x, k)) return false;
    if (axes.is_low(x, c) && (dimension == 2 || axes.is_low(x, b))) edge.push_back(point);
  }
  if (mesh.loop(face).size() != 4 || std::ssize(edge) != dimension) return false;
  const Point area = doubled_area(mesh, face);
  if (dimension == 1) return std::hypot(area[b], area[c]) <= layer_slack * std::abs(area[a]);
  const Point along = difference(mesh.points[edge[1]], mesh.points[edge[0]]);
  if (along[b] * area[a] < along[a] * area[b]) std::swap(edge[0], edge[1]);
  const auto aside = [&](int p, int q) {
    return std::hypot(mesh.points[p][a] - mesh.points[q][a], mesh.points[p][b] - mesh.points[q][b]);
  };
  return std::ranges::all_of(mesh.loop(face), [&](int point) {
    return std::min(aside(point, edge[0]), aside(point, edge[1])) <=
           10 * layer_slack * aside(edge[0], edge[1]);
  });
}

/// The points and loops of a flattened part, or nothing if it is no layer.
std::optional<Polyhedra> flattened_part(const FoamMesh& mesh, const EmptyAxes& axes,
                                        const Embedding& embedding, int dimension) {
  const Polyhedra& solid = mesh.polyhedra;
  std::vector<bool> empty(solid.faces());
  for (const FoamPatch& patch : mesh.part.patches)
    std::fill_n(empty.begin() + patch.start, patch.size, patch.type == "empty");
  Polyhedra flat;
  std::vector<int> numbers(solid.points.size(), -1), edge;
  for (int f = 0; f < solid.faces(); ++f) {
    edge.clear();
    if (!empty[f] && !lower_edge(solid, f, axes, embedding, dimension, edge)) return std::nullopt;
    for (int& point : edge) {
      if (numbers[point] < 0) {
        numbers[point] = static_cast<int>(flat.points.size());
        Point& x = flat.points.emplace_back();
        for (int k = 0; k < dimension; ++k) x[k] = solid.points[point][embedding.axes[k]];
      }
      point = numbers[point];
    }
    flat.add_face(edge, solid.owners[f]);
  }
  flat.neighbours = solid.neighbours;
  return flat;
}

}  // namespace

double flatten_layer(std::vector<FoamMesh>& meshes, Mesh& header) {
  const EmptyAxes axes = find_empty_axes(header.comm, meshes);
  const int dimension = static_cast<int>(std::ranges::count(axes.lost, false));
  if (dimension == 0 || dimension == 3) return 1;
  Embedding embedding;
  std::stable_partition(embedding.axes.begin(), embedding.axes.end(), [&](int k) { return !axes.lost[k]; });
  double measure = 1;
  for (int k = dimension; k < 3; ++k) {
    const Range& planes = axes.planes[embedding.axes[k]];
    embedding.offset[k] = (planes.low + planes.high) / 2;
    measure *= planes.high - planes.low;
  }
  std::vector<Polyhedra> flat;
  for (const FoamMesh& mesh : meshes)
    if (std::optional<Polyhedra> own = flattened_part(mesh, axes, embedding, dimension))
      flat.push_back(std::move(*own));
  if (on_any_rank(header.comm, flat.size() < meshes.size())) return 1;
  for (std::size_t k = 0; k < meshes.size(); ++k) meshes[k].polyhedra = std::move(flat[k]);
  header.dimension = dimension;
  header.embedding = embedding;
  header.notes.push_back(flattening_note(dimension, {embedding.name(0), embedding.name(1)}));
  return measure;
}

}  // namespace subcell
