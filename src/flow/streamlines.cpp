#include "flow/streamlines.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>
#include <unordered_map>

#include "flow/cell_path.hpp"
#include "flow/flux_graph.hpp"
#include "mesh/topology.hpp"
#include "space/batch_map.hpp"

namespace subcell {
namespace {

// Lengths are in reference cells.
constexpr double reach = 0.95;  // a seed lies this fraction of the way from a cell's centre to a vertex
constexpr int patience = 100;   // a particle is at rest if this many cells add less than 1 to its path

/// How nearly a streamline must return to count as closed.
struct Tolerance {
  double gap = 0;     ///< as a fraction of the loop's length
  double slip = 0;    ///< an extra distance for each lap
  double growth = 0;  ///< the integral of the divergence over the time of a lap
};

/// Without divergence in 2D, V has a stream function, so only the tracing errs. Otherwise the fit errs too.
/// For an interpolated velocity, `growth` is that of a spiral whose pitch is the gap.
Tolerance tolerance_for(const Mesh& mesh, const Flow& flow, bool interpolated) {
  constexpr double gap = 1e-4;
  constexpr double interpolated_gap = 1e-2;
  constexpr double fit_error = 0.02;
  if (flow.divergence_free()) return {gap, mesh.dimension == 3 ? fit_error : 0, 0};
  return interpolated ? Tolerance{interpolated_gap, fit_error, 4 * interpolated_gap * std::numbers::pi}
                      : Tolerance{gap, fit_error, fit_error};
}

/// How a particle crosses a face.
struct Crossing {
  std::array<double, 4> weights{};  ///< on the face's vertices, in the order of their ids
  double length = 0;                ///< the length of the path so far
  double growth = 0;                ///< the integral of the divergence over time, so far
  double gross_growth = 0;          ///< the integral of its magnitude
};

/// A particle's first crossing of one side, and how often it has come back.
struct Visits {
  Crossing first;
  int laps = -1;
};

struct Particle {
  Side side;        ///< the side by which it enters
  int name = 0;     ///< even if it goes upstream; name + 1 is its twin, which goes downstream
  int corner = -1;  ///< the corner near which it starts, or -1 once it has moved
  int idle = 0;
  Crossing at{};
};

class Search {
 public:
  Search(const Space& space, const Flow& flow, std::vector<FluxCell> cells, Tolerance tolerance)
      : space_(space), cells_(std::move(cells)), tolerance_(tolerance) {
    for (std::size_t b = 0; b < space.blocks.size(); ++b) {
      paths_.emplace_back(space.blocks[b].shape, space.degree(), flow.blocks()[b]);
      corners_.push_back(control_points(space.blocks[b].shape, 1));
    }
  }

  /// Traces streamlines from all corners of a fraction of the cells that are still in doubt. Collective.
  std::optional<Point> try_fraction(double fraction) {
    std::vector<int> chosen;
    for (int c = 0; c < std::ssize(cells_); ++c) {
      if (!cells_[c].cyclic) continue;
      // Multiples of the golden ratio spread evenly, whatever the pattern of the numbering.
      const double turns = id(c) * std::numbers::phi;
      if (turns - std::floor(turns) < fraction) chosen.push_back(c);
    }
    for (int corner = 0; on_any_rank(space_.comm(), !chosen.empty()); ++corner) {
      if (corner == 1 << space_.mesh().dimension) return first_centre(chosen);
      trace(chosen, corner);
      std::erase_if(chosen, [&](int c) { return !cells_[c].cyclic; });
    }
    return std::nullopt;
  }

 private:
  const CellBlock& block(int c) const { return space_.mesh().blocks[cells_[c].place.block]; }
  double id(int c) const { return static_cast<double>(block(c).ids[cells_[c].index]); }
  const std::vector<Point>& corners(int c) const { return corners_[cells_[c].place.block]; }

  /// A point on the way from the centre to a corner.
  Point inside(int c, int corner, double fraction) const {
    Point xi{};
    for (int k = 0; k < 3; ++k) {
      for (const Point& x : corners(c))
        xi[k] += (1 - fraction) * x[k] / static_cast<double>(corners(c).size());
      xi[k] += fraction * corners(c)[corner][k];
    }
    return xi;
  }

  /// The corners of a face in the order of their ids, on which its two cells agree, and then -1.
  std::array<int, 4> face_corners(int c, int face) const {
    const Mesh& mesh = space_.mesh();
    const std::vector<int>& own = entities(block(c).shape, mesh.dimension - 1)[face];
    const auto key = [&](int corner) { return vertex_id(mesh, block(c), cells_[c].index, corner); };
    std::array<int, 4> sorted{-1, -1, -1, -1};
    for (const int corner : own)
      sorted[std::count_if(own.begin(), own.end(), [&](int other) { return key(other) < key(corner); })] =
          corner;
    return sorted;
  }

  Point point_of(const Particle& particle) const {
    const int c = particle.side.cell;
    if (particle.corner >= 0) return inside(c, particle.corner, reach);
    const std::array<int, 4> sorted = face_corners(c, particle.side.face);
    Point xi{};
    for (int v = 0; v < 4 && sorted[v] >= 0; ++v)
      for (int k = 0; k < 3; ++k) xi[k] += particle.at.weights[v] * corners(c)[sorted[v]][k];
    return xi;
  }

  std::array<double, 4> weights_of(int c, const Passage& passage) const {
    const Shape shape = block(c).shape;
    const std::array<int, 4> sorted = face_corners(c, passage.face);
    std::array<double, 4> weights{};
    double sum = 0;
    for (int v = 0; v < 4 && sorted[v] >= 0; sum += weights[v++]) {
      weights[v] = 1;
      for (int face = 0; face < face_count(shape); ++face)
        if (const Barycentric coordinate = barycentric(shape, face);
            coordinate.at(corners(c)[sorted[v]], 1.0) > 0)
          weights[v] *= std::max(coordinate.at(passage.end, 1.0), 1e-14);
    }
    for (double& weight : weights) weight /= sum;
    return weights;
  }

  /// Moves a particle through its cell. Returns false if its path ends there: at the boundary, in a reaction,
  /// or at rest.
  bool advance(Particle& particle) {
    const int c = particle.side.cell;
    const FluxCell& cell = cells_[c];
    if (cell.reacts) return false;
    const Passage passage =
        paths_[cell.place.block].follow(cell, point_of(particle), particle.side.face, particle.name % 2 == 1);
    if (passage.face < 0) return false;
    Crossing& at = particle.at;
    particle.idle = std::floor(at.length + passage.length) > at.length ? 0 : particle.idle + 1;
    at = {weights_of(c, passage), at.length + passage.length, at.growth + cell.divergence * passage.time,
          at.gross_growth + std::abs(cell.divergence) * passage.time};
    particle.side = cell.across[passage.face];
    particle.corner = -1;
    return particle.side.rank >= 0 && particle.idle < patience;
  }

  /// Whether a particle has returned to its first crossing of a side.
  bool meets(const Visits& past, const Crossing& now) const {
    double miss = 0;
    for (int v = 0; v < 4; ++v) miss = std::max(miss, std::abs(now.weights[v] - past.first.weights[v]));
    const double length = now.length - past.first.length;
    constexpr double shortest_loop = 0.1;  // a shorter one may be a particle that hops about an edge
    return length > shortest_loop && miss < tolerance_.gap * length + tolerance_.slip * past.laps;
  }

  /// Whether the divergence acts as a reaction on a loop: it mostly keeps its sign, and is not slight.
  bool grows(const Visits& past, const Crossing& now) const {
    return std::abs(now.growth - past.first.growth) >
           (now.gross_growth - past.first.gross_growth) / 2 + tolerance_.growth * past.laps;
  }

  /// Follows the streamline through one corner of each seed cell. If it does not close upstream, the cells on
  /// that path are no longer in doubt; nor are those downstream, unless it closes there. Collective.
  void trace(const std::vector<int>& seeds, int corner) {
    MPI_Comm comm = space_.comm();
    const int rank = rank_of(comm);
    int name = 2 * static_cast<int>(exclusive_sum(comm, std::ssize(seeds)));
    std::vector<Particle> particles;
    for (const int c : seeds)
      for (int twin = 0; twin < 2 && corner < std::ssize(corners(c)); ++twin)
        particles.push_back({{rank, c, -1}, name++, corner});
    std::unordered_map<int, std::unordered_map<std::int64_t, Visits>> trails;  // by name, and then by side
    std::vector<std::pair<int, int>> crossed;  // a particle's name, and a cell in doubt that it crossed
    std::set<int> closed;
    relay(comm, particles, [&](Particle particle) {
      auto& trail = trails[particle.name];
      while (particle.side.rank == rank) {
        const Side side = particle.side;
        if (cells_[side.cell].cyclic) crossed.emplace_back(particle.name, side.cell);
        Visits& past = trail.try_emplace(8L * side.cell + side.face + 1, Visits{particle.at}).first->second;
        ++past.laps;
        const bool met = meets(past, particle.at);
        if (met && !grows(past, particle.at)) closed.insert(particle.name);
        if (met || !advance(particle)) particle.side = {};
      }
      if (particle.side.rank >= 0)
        particles.push_back(particle);
      else
        trails.erase(particle.name);
    });
    closed = union_over_ranks(comm, closed);
    for (const auto& [own, c] : crossed)
      if (!closed.contains(own) && !closed.contains(own / 2 * 2)) cells_[c].cyclic = false;
  }

  /// The centre of the cell with the lowest id. Collective.
  Point first_centre(const std::vector<int>& chosen) const {
    auto lowest = static_cast<double>(space_.mesh().global_cells);
    for (const int c : chosen) lowest = std::min(lowest, id(c));
    lowest = reduce(space_.comm(), lowest, MPI_MIN);
    Point centre{};
    for (const int c : chosen) {
      if (id(c) != lowest) continue;
      const Point xi = inside(c, 0, 0);
      BatchMap map(space_.blocks[cells_[c].place.block], {&xi, 1});
      map.move_to(cells_[c].place.batch);
      centre = map.places()[cells_[c].place.lane];
    }
    MPI_Allreduce(MPI_IN_PLACE, centre.data(), 3, MPI_DOUBLE, MPI_SUM, space_.comm());
    return centre;
  }

  const Space& space_;
  std::vector<FluxCell> cells_;  ///< those still in doubt are `cyclic`
  Tolerance tolerance_;
  std::vector<CellPaths> paths_;
  std::vector<std::vector<Point>> corners_;
};

}  // namespace

std::optional<Point> find_closed_streamline(const Space& space, const Flow& flow,
                                            const std::vector<double>& reaction, bool interpolated) {
  const LogScope scope("Streamlines");
  std::vector<FluxCell> cells = flux_graph(space, flow, reaction);
  const auto own =
      std::count_if(cells.begin(), cells.end(), [](const FluxCell& cell) { return cell.cyclic; });
  const double doubtful = reduce(space.comm(), static_cast<double>(own), MPI_SUM);
  if (doubtful == 0) return std::nullopt;
  Search search(space, flow, std::move(cells), tolerance_for(space.mesh(), flow, interpolated));
  // The first few streamlines clear most cells, so that few of the later seeds are left to follow.
  for (int halvings = std::ilogb(doubtful); halvings >= 0; --halvings)
    if (const std::optional<Point> point = search.try_fraction(std::ldexp(1, -halvings))) return point;
  return std::nullopt;
}

}  // namespace subcell
