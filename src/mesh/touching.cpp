#include "mesh/touching.hpp"

#include <fmt/format.h>

#include <optional>
#include <span>

#include "mesh/jacobian.hpp"
#include "mesh/topology.hpp"
#include "mesh/vtk/formats.hpp"

namespace subcell {
namespace {

// The gaps between two faces, over the depth of their cells.
constexpr double no_gap = 1e-3;      ///< only the rounding of coordinates
constexpr double narrow_gap = 0.25;  ///< as between two sets of facets on one curved surface
/// The cosine of the largest angle between faces that touch.
constexpr double opposed = 0.9;

/// A boundary face, taken as flat.
struct Facet {
  std::vector<Point> corners;  ///< in their order round it
  bool grouped;
  Point centre{};
  Point normal{};    ///< outward, and of length one
  double depth = 0;  ///< the distance of its cell's centre
  double reach = 0;  ///< from its centre, of any point that may touch it

  Facet(std::vector<Point> loop, const Point& inside, bool grouped)
      : corners(std::move(loop)), grouped(grouped) {
    const auto from_first = [&](std::size_t k) { return difference(corners[k], corners[0]); };
    for (const Point& x : corners)
      for (int k = 0; k < 3; ++k) centre[k] += x[k] / static_cast<double>(corners.size());
    if (corners.size() < 3) normal = cross(corners.size() == 2 ? from_first(1) : Point{0, 1, 0}, {0, 0, 1});
    for (std::size_t k = 2; k < corners.size(); ++k)
      normal = difference(normal, cross(from_first(k), from_first(k - 1)));
    const double length = std::copysign(norm(normal), dot(normal, difference(centre, inside)));
    for (double& component : normal) component /= length;
    depth = dot(normal, difference(centre, inside));
    for (const Point& x : corners) reach = std::max(reach, distance(x, centre) + narrow_gap * depth);
  }

  /// Whether a point lies over it, or over its rim.
  bool lies_under(const Point& x) const {
    for (std::size_t k = 0; corners.size() > 1 && k < corners.size(); ++k) {
      const Point way = difference(corners[(k + 1) % corners.size()], corners[k]);
      const Point across = corners.size() == 2 ? way : cross(way, normal);
      if (dot(difference(x, corners[k]), across) / dot(difference(centre, corners[k]), across) < -no_gap)
        return false;
    }
    return true;
  }
};

/// Calls `visit(a, b)` for some pairs, among them all in which b reaches the centre of a. It halves the first
/// list, and keeps of the second those that reach the box of each half.
void for_near_pairs(std::span<const Facet*> own, std::vector<const Facet*> others, const auto& visit) {
  std::array<Range, 3> box{empty_range, empty_range, empty_range};
  for (const Facet* facet : own)
    for (int k = 0; k < 3; ++k) box[k] = hull(box[k], {facet->centre[k], facet->centre[k]});
  std::erase_if(others, [&](const Facet* other) {
    Point nearest{};
    for (int k = 0; k < 3; ++k) nearest[k] = std::min(std::max(other->centre[k], box[k].low), box[k].high);
    return distance(nearest, other->centre) > other->reach;
  });
  constexpr std::size_t few = 8;
  if (own.size() <= few) {
    for (const Facet* a : own)
      for (const Facet* b : others) visit(*a, *b);
    return;
  }
  const auto narrower = [](Range a, Range b) { return a.high - a.low < b.high - b.low; };
  const auto axis = std::max_element(box.begin(), box.end(), narrower) - box.begin();
  const std::size_t half = own.size() / 2;
  std::nth_element(own.begin(), own.begin() + static_cast<std::ptrdiff_t>(half), own.end(),
                   [&](const Facet* a, const Facet* b) { return a->centre[axis] < b->centre[axis]; });
  for_near_pairs(own.first(half), others, visit);
  for_near_pairs(own.subspan(half), std::move(others), visit);
}

/// Calls `mark(index)` for each facet that touches another while neither is in a group.
void find_touching(const Mesh& mesh, const std::vector<Facet>& facets, const auto& mark) {
  std::vector<const Facet*> all;
  all.reserve(facets.size());
  for (const Facet& facet : facets) all.push_back(&facet);
  std::optional<Point> place;
  for_near_pairs(all, all, [&](const Facet& a, const Facet& b) {
    if (dot(a.normal, b.normal) > -opposed || distance(a.centre, b.centre) > b.reach) return;
    const double gap = std::abs(dot(difference(a.centre, b.centre), b.normal)) / std::min(a.depth, b.depth);
    if (!(gap < narrow_gap) || !b.lies_under(a.centre)) return;
    if (gap < no_gap && !place) place = a.centre;
    if (a.grouped || b.grouped) return;
    mark(&a - facets.data());
    mark(&b - facets.data());
  });
  if (place)
    warn(mesh.comm,
         fmt::format("{} has touching surfaces that share no nodes, at {} for one, so each side is a "
                     "boundary. {}",
                     mesh.source, describe(*place, mesh.dimension), advice_on_joining(mesh.source)));
}

}  // namespace

void mark_touching_faces(Mesh& mesh) {
  std::vector<Facet> facets;
  for (const BoundaryFace& face : mesh.boundary) {
    const CellBlock& block = mesh.blocks[face.block];
    std::vector<Point> loop;
    for (const int v : entities(block.shape, mesh.dimension - 1)[face.face])
      loop.push_back(vertex_position(block, face.cell, v));
    if (loop.size() == 4) std::swap(loop[2], loop[3]);
    facets.emplace_back(std::move(loop), cell_centre(block, face.cell), face.membership != 0);
  }
  find_touching(mesh, facets, [&](std::size_t k) { mesh.boundary[k].origin = touching_face; });
}

void mark_touching_faces(const Mesh& header, Polyhedra& cells) {
  std::vector<Point> centres(cells.cells());
  std::vector<int> counts(cells.cells());
  for (int f = 0; f < cells.faces(); ++f) {
    for (const int cell : {cells.owners[f], f < cells.inner_faces() ? cells.neighbours[f] : -1}) {
      for (const int point : cell < 0 ? std::span<const int>() : cells.loop(f)) {
        ++counts[cell];
        for (int k = 0; k < 3; ++k)
          centres[cell][k] += (cells.points[point][k] - centres[cell][k]) / counts[cell];
      }
    }
  }
  std::vector<Facet> facets;
  std::vector<Polyhedra::Side*> sides;
  for (int f = cells.inner_faces(); f < cells.faces(); ++f) {
    Polyhedra::Side& side = cells.sides[f - cells.inner_faces()];
    if (side.seam != Polyhedra::no_seam || cells.loop(f).empty()) continue;
    std::vector<Point> loop;
    for (const int point : cells.loop(f)) loop.push_back(cells.points[point]);
    facets.emplace_back(std::move(loop), centres[cells.owners[f]], side.membership != 0);
    sides.push_back(&side);
  }
  find_touching(header, facets, [&](std::size_t k) { sides[k]->touching = true; });
}

std::string advice_on_joining(const std::string& source) {
  const VtkFormat format = vtk_format(source);
  if (format == VtkFormat::none) return "To join them, use Coherence or BooleanFragments in Gmsh";
  if (format == VtkFormat::exodus) return "To join them, imprint and merge them in the mesher";
  return "If their points coincide, merge those, as ParaView's Clean to Grid does. If not, export a mesh "
         "whose faces match";
}

}  // namespace subcell
