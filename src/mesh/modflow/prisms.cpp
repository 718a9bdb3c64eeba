#include "mesh/modflow/prisms.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <unordered_map>

#include "subcell/error.hpp"

namespace subcell::modflow {
namespace {

/// The corner that follows one of a polygon's, as places in Grid::corners.
int next_corner(const Grid& grid, int polygon, int corner) {
  return corner + 1 < grid.starts[polygon + 1] ? corner + 1 : grid.starts[polygon];
}

/// An edge of the plan, by its polygon and the corner at which it begins.
struct PlanEdge {
  int polygon = -1, corner = -1;
};

/// For the edge that begins at each corner, the same edge in the polygon beyond it.
std::vector<PlanEdge> opposite_edges(const Grid& grid) {
  std::unordered_map<std::int64_t, PlanEdge> open;
  std::vector<PlanEdge> opposite(grid.corners.size());
  for (int polygon = 0; polygon < grid.polygons(); ++polygon)
    for (int corner = grid.starts[polygon]; corner < grid.starts[polygon + 1]; ++corner) {
      const std::int64_t from = grid.corners[corner], to = grid.corners[next_corner(grid, polygon, corner)];
      if (const auto other = open.extract(to << 32 | from)) {
        opposite[corner] = other.mapped();
        opposite[other.mapped().corner] = {polygon, corner};
      } else {
        open[from << 32 | to] = {polygon, corner};
      }
    }
  return opposite;
}

class PrismBuilder {
 public:
  PrismBuilder(const Grid& grid, const std::vector<double>& fill)
      : grid_(grid), fill_(fill), opposite_(opposite_edges(grid)) {}

  Prisms build() {
    Polyhedra& piece = result_.piece;
    result_.cells.assign(grid_.nodes(), -1);
    for (int node = 0; node < grid_.nodes(); ++node) {
      if (fill_[node] <= 0) continue;
      result_.cells[node] = piece.cells();
      result_.nodes.push_back(node);
      piece.ids.push_back(piece.cells());
      piece.memberships.push_back(node / grid_.polygons() + 1);
    }
    for (const int node : result_.nodes) add_faces(node);
    for (int side = 0; side < sides_.faces(); ++side) piece.add_face(sides_.loop(side), sides_.owners[side]);
    result_.shares.insert(result_.shares.end(), side_shares_.begin(), side_shares_.end());
    return std::move(result_);
  }

 private:
  using Level = std::pair<int, double>;  // a vertex, and a height
  struct LevelHash {
    std::size_t operator()(const Level& level) const {
      return std::bit_cast<std::uint64_t>(level.second + 0.0) * 31 + level.first;
    }
  };

  double top(int node) const {
    return fill_[node] < 1 ? std::lerp(grid_.bottom(node), grid_.top(node), fill_[node]) : grid_.top(node);
  }

  int point(int vertex, double z) {
    std::vector<Point>& points = result_.piece.points;
    const auto [entry, fresh] = points_.try_emplace({vertex, z}, points.size());
    if (fresh) points.push_back({grid_.vertices[vertex][0], grid_.vertices[vertex][1], z});
    return entry->second;
  }

  /// `link` is the connection through the face, or -1. The faces on its two sides have the same `part`.
  void add_face(int node, std::span<const int> loop, int link, double share, bool coincides, int part) {
    const int cell = result_.cells[node], other = link < 0 ? -1 : result_.cells[grid_.ja[link]];
    if (other >= 0 && coincides) {
      if (other < cell) return;
      result_.piece.add_face(loop, cell);
      result_.piece.neighbours.push_back(other);
      result_.shares.push_back({link, -share});
      return;
    }
    sides_.add_face(loop, cell);
    side_shares_.push_back({other < 0 ? -1 : link, -share});
    Polyhedra::Side& side = result_.piece.sides.emplace_back();
    if (other >= 0) side.seam = std::min(cell, other) * (std::ssize(grid_.corners) + 1) + part;
  }

  void add_faces(int node) {
    const int polygon = node % grid_.polygons(), first = grid_.starts[polygon], row = grid_.ia[node];
    std::vector<int> lower, upper, links;
    std::vector<double> lengths, widths(grid_.ia[node + 1] - row);
    for (int corner = first; corner < grid_.starts[polygon + 1]; ++corner) {
      lower.push_back(point(grid_.corners[corner], grid_.bottom(node)));
      upper.push_back(point(grid_.corners[corner], top(node)));
      const auto& a = grid_.vertices[grid_.corners[corner]];
      const auto& b = grid_.vertices[grid_.corners[next_corner(grid_, polygon, corner)]];
      lengths.push_back(std::hypot(b[0] - a[0], b[1] - a[1]));
      const int beyond = opposite_[corner].polygon;
      links.push_back(beyond < 0 ? -1 : grid_.connection(node, node - polygon + beyond));
      if (links.back() >= 0) widths[links.back() - row] += lengths.back();
    }
    int above = -1, below = -1;
    for (int link = row + 1; link < grid_.ia[node + 1]; ++link) {
      int& vertical = grid_.ja[link] < node ? above : below;
      if (grid_.ja[link] % grid_.polygons() == polygon && vertical < 0)
        vertical = link;
      else if (!(widths[link - row] > 0))
        throw InputError(fmt::format("{}: {} and {} are connected, but share no face", grid_.path,
                                     grid_.describe(node), grid_.describe(grid_.ja[link])));
    }
    for (int k = 0; k < std::ssize(links); ++k) {
      if (lengths[k] == 0) continue;
      const int next = next_corner(grid_, polygon, first + k) - first, link = links[k];
      const int other = link < 0 ? node : grid_.ja[link];
      add_face(node, std::array{lower[k], lower[next], upper[next], upper[k]}, link,
               link < 0 ? 0 : lengths[k] / widths[link - row],
               grid_.bottom(other) == grid_.bottom(node) && top(other) == top(node),
               1 + std::min(first + k, opposite_[first + k].corner));
    }
    std::reverse(lower.begin(), lower.end());
    add_face(node, upper, above, 1, above >= 0 && grid_.bottom(grid_.ja[above]) == top(node), 0);
    add_face(node, lower, below, 1, below >= 0 && top(grid_.ja[below]) == grid_.bottom(node), 0);
  }

  const Grid& grid_;
  const std::vector<double>& fill_;
  std::vector<PlanEdge> opposite_;
  std::unordered_map<Level, int, LevelHash> points_;
  Prisms result_;
  Polyhedra sides_;  // only their loops and owners, until the inner faces are complete
  std::vector<FaceShare> side_shares_;
};

}  // namespace

Prisms make_prisms(const Grid& grid, const std::vector<double>& fill) {
  return PrismBuilder(grid, fill).build();
}

}  // namespace subcell::modflow
