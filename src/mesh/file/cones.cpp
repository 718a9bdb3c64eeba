#include "mesh/file/cones.hpp"

#include <fmt/format.h>

#include <numeric>
#include <set>

#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The evenness below which a better cone is looked for.
constexpr double poor = 0.05;

Point place_of(const std::vector<Point>& x, const Mixture& mixture) {
  Point place{};
  for (const auto& [node, weight] : mixture)
    for (int k = 0; k < 3; ++k) place[k] += weight * x[node][k];
  return place;
}

/// Turns the triangles of each face so that they agree with their neighbours', and all face outwards.
void face_outwards(const std::vector<Point>& x, std::vector<std::vector<Triangle>>& faces) {
  std::set<std::pair<int, int>> edges;
  const auto turn = [](std::vector<Triangle>& face) {
    for (Triangle& t : face) std::swap(t[1], t[2]);
  };
  const auto shares = [&](const std::vector<Triangle>& face, bool same_way) {
    return std::any_of(face.begin(), face.end(), [&](const Triangle& t) {
      const auto has = [&](int a, int b) {
        return edges.contains(same_way ? std::pair(a, b) : std::pair(b, a));
      };
      return has(t[0], t[1]) || has(t[1], t[2]) || has(t[2], t[0]);
    });
  };
  double volume = 0;
  for (auto face = faces.begin(); face != faces.end(); ++face) {
    const auto next = std::find_if(
        face, faces.end(), [&](const auto& other) { return shares(other, false) || shares(other, true); });
    if (next != faces.end()) std::iter_swap(face, next);
    if (shares(*face, true)) turn(*face);
    for (const Triangle& t : *face) {
      edges.insert({{t[0], t[1]}, {t[1], t[2]}, {t[2], t[0]}});
      volume += cone_volume(x, t, x[faces[0][0][0]]);
    }
  }
  if (volume < 0) std::for_each(faces.begin(), faces.end(), turn);
}

/// The least volume of a cone's tetrahedra, over their mean.
double evenness(const std::vector<Point>& x, const Cone& cone) {
  const Point apex = place_of(x, cone.apex);
  double least = infinity;
  double sum = 0;
  for (const Triangle& base : cone.bases) {
    least = std::min(least, cone_volume(x, base, apex));
    sum += cone_volume(x, base, apex);
  }
  return sum > 0 ? least / sum * static_cast<double>(cone.bases.size()) : -infinity;
}

/// A cone from a new interior point. In a cell that is not convex, some faces may be hidden from the centre.
/// The apex then moves towards the vertices that improve the cone.
Cone cone_from_inside(const std::vector<Point>& x, const std::vector<std::vector<Triangle>>& faces,
                      const Loop& vertices) {
  Cone cone;
  for (const int node : vertices) cone.apex.emplace_back(node, 1.0 / static_cast<double>(vertices.size()));
  for (const std::vector<Triangle>& face : faces)
    cone.bases.insert(cone.bases.end(), face.begin(), face.end());
  for (double step = 0.3; step > 1e-3 && evenness(x, cone) < 2 * poor;) {
    const double before = evenness(x, cone);
    for (std::size_t k = 0; k < 2 * vertices.size(); ++k) {
      Cone trial = cone;
      const double share = k % 2 == 0 ? step : -step;
      for (auto& term : trial.apex) term.second *= 1 - share;
      trial.apex[k / 2].second += share;
      if (evenness(x, trial) > evenness(x, cone)) cone = trial;
    }
    step *= evenness(x, cone) > before ? 0.9 : 0.5;
  }
  return cone;
}

/// A cell's cone: from a vertex at which all its faces are cut, if that is sound, or else from a new node.
Cone cone_of(const std::vector<Point>& x, const std::vector<Loop>& loops, FaceCuts& cuts) {
  std::vector<std::vector<Triangle>> faces;
  Loop vertices;
  for (const Loop& loop : loops) {
    faces.push_back(cuts.triangles(loop));
    vertices.insert(vertices.end(), loop.begin(), loop.end());
  }
  face_outwards(x, faces);
  std::sort(vertices.begin(), vertices.end(),
            [&](int a, int b) { return cuts.before(a, b) || (!cuts.before(b, a) && a < b); });
  vertices = without_repeats(vertices);
  for (const int apex : vertices) {
    const auto has_apex = [&](const Triangle& t) { return t[0] == apex || t[1] == apex || t[2] == apex; };
    Cone cone{{{apex, 1}}, {}};
    bool cut_from_apex = true;
    for (const std::vector<Triangle>& face : faces) {
      if (std::none_of(face.begin(), face.end(), has_apex))
        cone.bases.insert(cone.bases.end(), face.begin(), face.end());
      else
        cut_from_apex = cut_from_apex && std::all_of(face.begin(), face.end(), has_apex);
    }
    if (cut_from_apex && evenness(x, cone) > 0.1) return cone;
  }
  return cone_from_inside(x, faces, vertices);
}

/// The centre of mass, with each face as a fan round its middle.
Point centroid(const std::vector<Point>& x, const std::vector<Loop>& faces) {
  Loop all;
  for (const Loop& face : faces) all.insert(all.end(), face.begin(), face.end());
  const Point inside = mean(x, all);
  Point moment{};
  double volume = 0;
  for (const Loop& face : faces) {
    const Point hub = mean(x, face);
    for (std::size_t i = 0; i < face.size(); ++i) {
      const Point& a = x[face[i]];
      const Point& b = x[face[(i + 1) % face.size()]];
      const double own =
          std::abs(dot(cross(difference(a, hub), difference(b, hub)), difference(hub, inside)));
      for (int k = 0; k < 3; ++k) moment[k] += own * (a[k] + b[k] + hub[k] + inside[k]) / 4;
      volume += own;
    }
  }
  return {moment[0] / volume, moment[1] / volume, moment[2] / volume};
}

/// The least volume of the tetrahedra on some triangles, with the sign that makes their sum positive.
double least_volume(const std::vector<Point>& x, const std::vector<Triangle>& bases, const Point& apex) {
  std::vector<double> volumes;
  for (const Triangle& base : bases) volumes.push_back(cone_volume(x, base, apex));
  const auto [low, high] = std::minmax_element(volumes.begin(), volumes.end());
  return std::accumulate(volumes.begin(), volumes.end(), 0.0) > 0 ? *low : -*high;
}

/// Cuts a cell's faces anew, so that they are best seen from the centroids of both their cells, which meshers
/// with warped faces ensure is possible. Returns the cells that this affects.
std::set<int> recut(const std::vector<Point>& x, const std::vector<std::vector<Loop>>& cells, int cell,
                    const std::vector<std::vector<int>>& cells_at, FaceCuts& cuts) {
  std::set<int> touched;
  for (const Loop& face : cells[cell]) {
    std::vector<Point> centres;
    for (const int other : cells_at[face[0]]) {
      if (std::none_of(cells[other].begin(), cells[other].end(), [&](const Loop& own) {
            return std::is_permutation(own.begin(), own.end(), face.begin(), face.end());
          }))
        continue;
      touched.insert(other);
      centres.push_back(centroid(x, cells[other]));
    }
    cuts.choose(face, [&](const std::vector<Triangle>& parts) {
      double least = infinity;
      for (const Point& centre : centres) least = std::min(least, least_volume(x, parts, centre));
      return least;
    });
  }
  return touched;
}

}  // namespace

std::vector<Cone> make_cones(const std::vector<Point>& x, const std::vector<std::vector<Loop>>& cells,
                             FaceCuts& cuts, const std::string& source) {
  const auto refuse = [&](int cell, const char* cause) {
    throw InputError(fmt::format("{}: the cell with a corner at {} is {}. Mesh that region again", source,
                                 describe(x[cells[cell][0][0]], 3), cause));
  };
  std::vector<std::vector<int>> cells_at(x.size());
  std::set<int> stale;
  for (int cell = 0; cell < std::ssize(cells); ++cell) {
    if (cells[cell].size() < 4) refuse(cell, "degenerate: it has no volume");
    stale.insert(stale.end(), cell);
    for (const Loop& face : cells[cell])
      for (const int node : face)
        if (cells_at[node].empty() || cells_at[node].back() != cell) cells_at[node].push_back(cell);
  }
  std::vector<Cone> cones(cells.size());
  std::vector<bool> tried(cells.size());
  while (!stale.empty()) {
    for (const int cell : stale) cones[cell] = cone_of(x, cells[cell], cuts);
    for (const int cell : std::exchange(stale, {})) {
      if (tried[cell] || evenness(x, cones[cell]) >= poor) continue;
      tried[cell] = true;
      stale.merge(recut(x, cells, cell, cells_at, cuts));
    }
  }
  for (int cell = 0; cell < std::ssize(cells); ++cell)
    if (tried[cell] && !(evenness(x, cones[cell]) > 0))
      refuse(cell, "degenerate, or too twisted to be split into tetrahedra");
  return cones;
}

}  // namespace subcell
