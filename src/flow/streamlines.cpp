#include "flow/streamlines.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <unordered_map>

#include "element/bernstein.hpp"
#include "space/batch_map.hpp"
#include "space/node_cells.hpp"

namespace subcell {
namespace {

// Lengths are in reference cells.
constexpr int seeds = 200;
constexpr double step_length = 0.34;
constexpr double shortest_lap = 4;
constexpr int laps_of_a_closed_line = 20;  // a helix returns to a cell too, but not so often
constexpr int patience = 200;  // steps in a row without reaching a cell after a whole lap, or a new one

/// A particle on a face. Weights on the face's vertices give its place in either cell. Unused weights are
/// zero.
struct Particle {
  std::int64_t name = 0;
  int rank = 0;
  int vertices = 0;
  std::array<PetscInt, 4> vertex{};  ///< global unknowns
  std::array<double, 4> weight{};
  double length = 0;
};

/// The distance to a face, in the coordinate that vanishes on it.
double clearance(Shape shape, int face, const Point& xi) { return barycentric(shape, face).at(xi, 1.0); }

Point along(const Point& xi, double length, const Point& direction) {
  return {xi[0] + length * direction[0], xi[1] + length * direction[1], xi[2] + length * direction[2]};
}

/// The Bernstein basis at single points, as products of powers of the clearances.
class PointBasis {
 public:
  PointBasis(Shape shape, int degree) : shape_(shape), degree_(degree), nodes_(lattice(shape, degree)) {
    const Point centre{0.25, dimension(shape) > 1 ? 0.25 : 0, dimension(shape) > 2 ? 0.25 : 0};
    const Table exact = basis_values(shape, degree, {&centre, 1});
    factors_.assign(nodes_.size(), 1);
    values_ = factors_;
    at(centre);
    for (int j = 0; j < exact.columns(); ++j) factors_[j] = exact(0, j) / values_[j];
  }

  const std::vector<double>& at(const Point& xi) {
    values_ = factors_;
    for (int face = 0; face < face_count(shape_); ++face) {
      std::array<double, max_degree(Shape::segment) + 1> powers{1};
      for (int k = 0; k < degree_; ++k) powers[k + 1] = powers[k] * clearance(shape_, face, xi);
      for (std::size_t j = 0; j < nodes_.size(); ++j)
        values_[j] *= powers[barycentric(shape_, face).at(nodes_[j], degree_)];
    }
    return values_;
  }

 private:
  Shape shape_;
  int degree_;
  std::vector<Index> nodes_;
  std::vector<double> factors_;
  std::vector<double> values_;
};

class Tracer {
 public:
  Tracer(const Space& space, const Flow& flow, const std::vector<double>& decay)
      : space_(space), flow_(flow), decay_(decay), mesh_(space), numbers_(space.global_numbers()) {
    for (const Batches& batches : space.blocks) {
      const Shape shape = batches.shape;
      const int p = space.degree();
      Kind kind{PointBasis(shape, p), PointBasis(shape, 1), control_points(shape, 1), {}};
      for (const Index& at : lattice(shape, 1))
        kind.nodes.push_back(node_number(shape, p, {p * at[0], p * at[1], p * at[2]}));
      kinds_.push_back(std::move(kind));
      for (int batch = 0; batch < batches.count; ++batch)
        still_ = std::max(still_, largest(flow.blocks()[kinds_.size() - 1].speed[batch][0]));
    }
    still_ = 1e-12 * reduce(space.comm(), still_, MPI_MAX);
    for (int i = space.owned(); i < space.local(); ++i) ghosts_[numbers_[i]] = i;
  }

  void release() {
    const double share = static_cast<double>(seeds) / static_cast<double>(space_.mesh().global_cells);
    for (int c = 0; c < static_cast<int>(mesh_.cells().size()); ++c) {
      const CellPlace& cell = mesh_.cells()[c];
      const Batches& batches = space_.blocks[cell.block];
      const std::int64_t id = batches.block->ids[batches.cells[cell.batch][cell.lane]];
      // Multiples of the golden ratio spread evenly, whatever the pattern of the numbering.
      if (std::fmod(static_cast<double>(id) * 0.6180339887498949, 1.0) >= share) continue;
      const int dim = dimension(batches.shape);
      follow({.name = id, .rank = rank_of(space_.comm())}, c, {0.27, dim > 1 ? 0.31 : 0, dim > 2 ? 0.23 : 0});
    }
  }

  /// Hands particles on to the ranks that they have reached. Returns false if none was under way. Collective.
  bool exchange() {
    MPI_Comm comm = space_.comm();
    const int bytes = static_cast<int>(leaving_.size() * sizeof(Particle));
    std::vector<int> counts(size_of(comm));
    std::vector<int> offsets(counts.size() + 1);
    MPI_Allgather(&bytes, 1, MPI_INT, counts.data(), 1, MPI_INT, comm);
    std::partial_sum(counts.begin(), counts.end(), offsets.begin() + 1);
    std::vector<Particle> all(offsets.back() / sizeof(Particle));
    MPI_Allgatherv(leaving_.data(), bytes, MPI_BYTE, all.data(), counts.data(), offsets.data(), MPI_BYTE,
                   comm);
    leaving_.clear();
    for (Particle& particle : all) {
      Point xi{};
      if (std::exchange(particle.rank, rank_of(comm)) == rank_of(comm)) continue;
      if (const int c = enter(particle, -1, xi); c >= 0) follow(particle, c, xi);
    }
    return !all.empty();
  }

  const std::optional<Point>& closed() const { return closed_; }

 private:
  struct Kind {
    PointBasis basis;
    PointBasis linear;
    std::vector<Point> corners;
    std::vector<int> nodes;  ///< of the corners
  };
  struct Visits {
    double length = -1;  ///< the particle's, at the last one
    int laps = 0;
  };

  /// Goes upstream until the particle leaves this rank, comes to rest, meets a reaction or has circled
  /// enough.
  void follow(Particle particle, int c, Point xi) {
    for (int idle = 0; idle < patience && !closed_ && !decays(mesh_.cells()[c]); ++idle) {
      const int face = advance(mesh_.cells()[c], xi, particle.length);
      if (face < 0) continue;
      leave(mesh_.cells()[c], face, xi, particle);
      c = enter(particle, c, xi);
      if (c < 0) return leaving_.push_back(particle);
      Visits& visits = visits_[{particle.name, c}];
      const bool lap = particle.length - visits.length >= shortest_lap;
      if (lap || visits.length < 0) idle = 0;
      visits.length = particle.length;
      if (lap && ++visits.laps > laps_of_a_closed_line) closed_ = place(mesh_.cells()[c], xi);
    }
  }

  bool decays(const CellPlace& cell) const {
    if (decay_.empty()) return false;
    const std::vector<int>& nodes = kinds_[cell.block].nodes;
    return std::any_of(nodes.begin(), nodes.end(),
                       [&](int node) { return decay_[unknown_at(space_, cell, node)] != 0; });
  }

  /// The unit vector against the flow, or zero.
  Point upstream(const CellPlace& cell, const Point& xi) {
    const Batches& batches = space_.blocks[cell.block];
    const std::vector<double>& basis = kinds_[cell.block].basis.at(xi);
    const Pack* velocity = flow_.blocks()[cell.block].nodal[cell.batch];
    Point v{};
    for (int k = 0; k < dimension(batches.shape); ++k)
      for (int j = 0; j < batches.nodes; ++j) v[k] += basis[j] * velocity[k * batches.nodes + j][cell.lane];
    const double speed = std::sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    return speed > still_ ? along({}, -1 / speed, v) : Point{};
  }

  /// One step of the midpoint rule, cut short at a face. Returns that face, or -1.
  int advance(const CellPlace& cell, Point& xi, double& travelled) {
    const Shape shape = space_.blocks[cell.block].shape;
    const Point direction = upstream(cell, along(xi, step_length / 2, upstream(cell, xi)));
    const Point end = along(xi, step_length, direction);
    double length = step_length;
    int exit = -1;
    for (int face = 0; face < face_count(shape); ++face) {
      const double before = std::max(clearance(shape, face, xi), 0.0);
      const double after = clearance(shape, face, end);
      if (after > -1e-12 || step_length * before / (before - after) >= length) continue;
      length = step_length * before / (before - after);
      exit = face;
    }
    xi = along(xi, length, direction);
    travelled += length;
    return exit;
  }

  void leave(const CellPlace& cell, int face, const Point& xi, Particle& particle) {
    Kind& kind = kinds_[cell.block];
    const Shape shape = space_.blocks[cell.block].shape;
    const std::vector<double>& weights = kind.linear.at(xi);
    particle.vertices = 0;
    for (const int corner : entities(shape, dimension(shape) - 1)[face]) {
      particle.vertex[particle.vertices] = numbers_[unknown_at(space_, cell, kind.nodes[corner])];
      particle.weight[particle.vertices++] = weights[corner];
    }
  }

  /// The cell other than `left` that has the particle's face, or -1, and the particle's place in it.
  int enter(const Particle& particle, int left, Point& xi) const {
    int first = particle.vertex[0] - space_.first_global;
    if (first < 0 || first >= space_.owned()) {
      const auto ghost = ghosts_.find(particle.vertex[0]);
      if (ghost == ghosts_.end()) return -1;
      first = ghost->second;
    }
    for (const int c : mesh_.around(first)) {
      const CellPlace& cell = mesh_.cells()[c];
      const Kind& kind = kinds_[cell.block];
      int found = 0;
      xi = {};
      for (std::size_t corner = 0; corner < kind.nodes.size(); ++corner) {
        for (int k = 0; k < particle.vertices; ++k) {
          if (numbers_[unknown_at(space_, cell, kind.nodes[corner])] != particle.vertex[k]) continue;
          xi = along(xi, particle.weight[k], kind.corners[corner]);
          ++found;
        }
      }
      if (c != left && found == particle.vertices) return c;
    }
    return -1;
  }

  Point place(const CellPlace& cell, const Point& xi) const {
    BatchMap map(space_.blocks[cell.block], {&xi, 1});
    map.move_to(cell.batch);
    return map.places()[cell.lane];
  }

  const Space& space_;
  const Flow& flow_;
  const std::vector<double>& decay_;
  NodeCells mesh_;
  std::vector<PetscInt> numbers_;
  std::unordered_map<PetscInt, int> ghosts_;
  std::vector<Kind> kinds_;
  double still_ = 0;
  std::map<std::pair<std::int64_t, int>, Visits> visits_;
  std::vector<Particle> leaving_;
  std::optional<Point> closed_;
};

}  // namespace

std::optional<Point> find_closed_streamline(const Space& space, const Flow& flow,
                                            const std::vector<double>& decay) {
  const LogScope scope("Streamlines");
  MPI_Comm comm = space.comm();
  Tracer tracer(space, flow, decay);
  tracer.release();
  // A particle that is caught between two ranks is given up in the end.
  for (int round = 0; round < 100 * laps_of_a_closed_line * size_of(comm); ++round) {
    const int finder = static_cast<int>(reduce(comm, tracer.closed() ? rank_of(comm) : -1, MPI_MAX));
    if (finder >= 0) {
      Point point = tracer.closed().value_or(Point{});
      MPI_Bcast(point.data(), 3, MPI_DOUBLE, finder, comm);
      return point;
    }
    if (!tracer.exchange()) break;
  }
  return std::nullopt;
}

}  // namespace subcell
