#include "mesh/vtk/join.hpp"

#include <fmt/format.h>

#include <cfloat>
#include <set>
#include <span>

#include "base/text.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The relative error of a number that a text file keeps to six digits.
constexpr double six_digits = 1e-5;

/// Calls `visit(nodes, part)` for each element, or for each face of a polyhedron. It may change the nodes.
template <class Visit>
void for_each_list(std::vector<ModelElements>& all, std::vector<Polytope>& polytopes, Visit visit) {
  for (ModelElements& elements : all)
    for (std::size_t e = 0; e < elements.tags.size(); ++e)
      visit(std::span(elements.nodes).subspan(e * elements.node_count, elements.node_count),
            elements.tags[e]);
  for (Polytope& polytope : polytopes)
    for (Loop& loop : polytope.loops) visit(std::span(loop), polytope.tag);
}

/// By how much of the coordinates' size two copies of a point may differ. No format says how many digits its
/// writer kept, so a sample of the values does.
double rounding_of(const std::vector<Point>& x) {
  constexpr double in_double = 1e-13;
  constexpr std::size_t samples = 1000;
  const auto all_values = [&](auto test) {
    for (std::size_t node = 0; node < x.size(); node += 1 + x.size() / samples)
      for (const double value : x[node])
        if (std::isnormal(value) && !test(value)) return false;
    return true;
  };
  const bool single = all_values(
      [](double value) { return std::abs(value) < FLT_MAX && static_cast<float>(value) == value; });
  const double last_bit = single ? FLT_EPSILON : DBL_EPSILON;
  for (double unit = six_digits; unit > std::max(in_double, 10 * last_bit); unit /= 10) {
    const auto is_round = [&](double value) {
      const double step = unit * std::pow(10.0, std::floor(std::log10(std::abs(value))));
      return std::abs(std::remainder(value, step)) <= (last_bit + 8 * DBL_EPSILON) * std::abs(value);
    };
    if (all_values(is_round)) return 2 * unit;
  }
  return std::max(in_double, 4 * last_bit);
}

/// Some points, in their order along a line that no mesh is aligned with.
class PointIndex {
 public:
  PointIndex(const std::vector<Point>& x, const std::vector<double>& spacings) : x_(x) {
    for (int node = 0; node < std::ssize(x); ++node) {
      if (spacings[node] < 0) continue;
      sorted_.emplace_back(level(x[node]), node);
      size_ = std::max(size_, norm(x[node]));
    }
    std::sort(sorted_.begin(), sorted_.end());
  }

  /// That of the coordinates.
  double size() const { return size_; }

  /// Calls `visit(node, gap)` for each within reach.
  void for_each_near(const Point& place, double reach, auto visit) const {
    auto next = std::lower_bound(sorted_.begin(), sorted_.end(), std::pair(level(place) - reach, 0));
    for (; next != sorted_.end() && next->first <= level(place) + reach; ++next)
      if (const double gap = distance(x_[next->second], place); gap <= reach) visit(next->second, gap);
  }

  /// The nearest within reach, and of those the lowest; or -1.
  int nearest(const Point& place, double reach) const {
    std::pair<double, int> best{infinity, -1};
    for_each_near(place, reach, [&](int node, double gap) { best = std::min(best, {gap, node}); });
    return best.second;
  }

 private:
  static double level(const Point& x) { return dot(x, {0.7269, 0.5487, 0.4130}); }

  const std::vector<Point>& x_;
  std::vector<std::pair<double, int>> sorted_;
  double size_ = 0;
};

/// Whether each cell of a solver was written with points of its own, whole or as n^d smaller ones.
bool is_in_patches(const MeshModel& model, DisjointSets& pieces) {
  std::map<int, int> counts;
  for (const ModelElements& cells : model.cells)
    for (int cell = 0; cell < cells.size(); ++cell) ++counts[pieces.find(*cells.element(cell))];
  for (const Polytope& cell : model.polytopes) ++counts[pieces.find(cell.loops[0][0])];
  const int count = counts.begin()->second;
  if (std::any_of(counts.begin(), counts.end(), [&](const auto& piece) { return piece.second != count; }))
    return false;
  // Two equal blocks may be the sides of a thin wall.
  return count == 1 || (counts.size() > 2 && std::pow(std::round(std::pow(count, 1.0 / model.dimension)),
                                                      model.dimension) == count);
}

}  // namespace

// Within one connected piece, points that coincide are the two sides of a thin wall.
void join_nodes(MeshModel& model, const VtkReply& file, const std::string& source) {
  const std::vector<Point>& x = model.positions;
  std::vector<double> spacings(x.size(), -1);  // the distance of the nearest point of its cells; or -1
  DisjointSets pieces(x.size());
  for_each_list(model.cells, model.polytopes, [&](std::span<int> nodes, int) {
    for (const int node : nodes) {
      if (!(norm(x[node]) < 1e100))
        throw InputError(fmt::format("{}: point {} is not at a finite place. Export it again", source, node));
      pieces.unite(nodes[0], node);
      spacings[node] = infinity;
    }
  });
  for (const Polytope& cell : model.polytopes)
    for (const Loop& loop : cell.loops) pieces.unite(cell.loops[0][0], loop[0]);
  const PointIndex index(x, spacings);
  DisjointSets same(x.size());
  if (file.structured || file.in_pieces || is_in_patches(model, pieces)) {
    const double reach = rounding_of(x) * index.size();
    // Points of a collapsed edge are meant to coincide.
    const double collapsed = 1e-13 * index.size();
    for_each_list(model.cells, model.polytopes, [&](std::span<int> nodes, int) {
      for (const int a : nodes)
        for (const int b : nodes)
          if (const double gap = distance(x[a], x[b]); gap > collapsed)
            spacings[a] = std::min(spacings[a], gap);
    });
    constexpr double of_a_cell = 0.1;
    for (int node = 0; node < std::ssize(x); ++node) {
      if (spacings[node] < 0) continue;
      index.for_each_near(x[node], std::min(reach, of_a_cell * spacings[node]), [&](int other, double gap) {
        if (gap <= of_a_cell * spacings[other] &&
            (file.structured || pieces.find(node) != pieces.find(other)))
          same.unite(node, other);
      });
    }
    for_each_list(model.cells, model.polytopes, [&](std::span<int> nodes, int) {
      for (const int a : nodes)
        for (const int b : nodes)
          if (distance(x[a], x[b]) <= collapsed) same.unite(a, b);
    });
    for_each_list(model.cells, model.polytopes, [&](std::span<int> nodes, int) {
      for (int& node : nodes) node = same.find(node);
    });
  }

  std::set<int> astray;
  for_each_list(model.faces, model.polygons, [&](std::span<int> nodes, int part) {
    for (int& node : nodes) {
      int found = spacings[node] >= 0 ? node : index.nearest(x[node], 0);
      if (found < 0) found = index.nearest(x[node], six_digits * index.size());
      if (found < 0) astray.insert(part);
      if (found >= 0) node = same.find(found);
    }
  });
  for (const int part : astray)
    model.warnings.push_back(
        fmt::format("some of the faces of \"{}\" do not lie on the mesh, and are left out",
                    excerpt(file.parts[part].name)));
}

}  // namespace subcell
