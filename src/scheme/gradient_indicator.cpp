#include "scheme/gradient_indicator.hpp"

#include <algorithm>

#include "element/graph.hpp"

namespace subcell {
namespace {

// Thresholds, as fractions of the local amplitude. One edge of a limited front spans more than `steep`. One
// edge of a Gaussian spans less, if the standard deviation is three nodes or more.
constexpr double steep = 0.3;
constexpr double transition = 0.1;  ///< the width of the ramp at a threshold
constexpr double flat = 0.02;       ///< a top that is less prominent is a plateau
constexpr double noise = 1e-6;      ///< an amplitude that does not count, as a fraction of the data's range

/// The fraction of the amplitude on one edge from which a front is steepened. It rises with the degree, since
/// the coefficients of a narrow hump are then steep too.
double steepest(int degree) {
  constexpr double at_low_degree = 0.4;
  constexpr double per_degree = 0.1;
  return at_low_degree + per_degree * std::clamp(degree - 2, 0, 2);
}

/// Scales the differences at degree 1, since at higher degrees a front's coefficients are steeper than u_h.
double strictness(int degree) { return degree == 1 ? 1.4 : 1; }

// Radii, in nodes.
constexpr int ball = 2;
constexpr int reach_of_roughness = 8;
constexpr int farthest = 10;

/// The widening of an exempt cell's bounds, in units of the amplitude plus the data's range.
constexpr double exempt_widening = 1e3;

int in_cells(int nodes, int degree) { return degree == 0 ? nodes : (nodes + degree - 1) / degree; }

Pack ramp(Pack x) { return min(max(x / transition, Pack{}), splat(1)); }

constexpr auto raise = [](auto& own, const auto& other) { own.at = own.at > other.at ? own.at : other.at; };

}  // namespace

GradientIndicator::GradientIndicator(const Space& space, double constant)
    : space_(space),
      constant_(strictness(space.degree()) * constant),
      graph_(space),
      u_exchange_(space.halo),
      exchange_(graph_.halo()) {
  for (const Batches& batches : space.blocks) {
    Block& block = blocks_.emplace_back();
    const Graph net = make_graph(batches.shape, space.degree());
    const std::span edges(net.edges.data(), edge_count(batches.shape, space.degree()));
    for (const Edge& edge : edges) {
      block.edges.push_back({edge.i, edge.j});
      for (const Edge& next : edges)
        if (next.i == edge.j && next.axis_ij == edge.axis_ij && next.axis_ji == edge.axis_ji)
          block.triples.push_back({edge.i, edge.j, next.j});
    }
    block.exempt = Packs(batches.count);
    whole_.batches.emplace_back(batches.count);
  }
  whole_.vertices = Runs(graph_.size());
  if (space.degree() <= 2) return;
  std::vector<std::map<int, int>> places;
  for (const Batches& batches : space.blocks) places.push_back(border_places(batches));
  std::vector<double> outer(graph_.size() + 1);
  for (const BoundaryFace& face : space.mesh().boundary) {
    const int place = places[face.block].at(face.cell);
    for (const int corner : face_nodes(space.blocks[face.block].shape, 1, face.face))
      outer[graph_.of_block(face.block)[place / lanes][corner * lanes + place % lanes]] = 1;
  }
  share_maxima(graph_.halo(), outer);
  on_boundary_.assign(outer.begin(), outer.end());
}

GradientIndicator::GradientIndicator(const Space& space, double constant, VertexGraph nodes)
    : space_(space),
      constant_(strictness(1) * constant),
      by_nodes_(true),
      graph_(std::move(nodes)),
      blocks_(1),
      u_exchange_(graph_.halo()),
      exchange_(graph_.halo()) {
  Block& block = blocks_.front();
  block.exempt = Packs((space.owned() + lanes - 1) / lanes);
  whole_ = {Runs(graph_.size()), {Runs(batches(0))}, {}};
}

int GradientIndicator::spreads() const { return std::max(in_cells(farthest, space_.degree()), 3) - 1; }

GradientIndicator::Scope GradientIndicator::cells_touching(const NodeFlags& chosen) const {
  Scope scope;
  std::vector<double> near(graph_.size() + 1);
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    const PerBatch<int>& vertices = graph_.of_block(block);
    const PerBatch<int>& nodes = by_nodes_ ? vertices : space_.blocks[block].dofs;
    Packs& cells = scope.cells.emplace_back(batches(block));
    for (int batch = 0; batch < batches(block); ++batch) {
      std::array<char, lanes> touches{};
      for (int k = 0; k < nodes.stride(); ++k)
        if (nodes[batch][k] < space_.local()) touches[k % lanes] |= chosen[nodes[batch][k]];
      for (int k = 0; k < vertices.stride(); ++k)
        if (touches[k % lanes] != 0) cells[batch][k % lanes] = near[vertices[batch][k]] = 1;
    }
  }
  // `near` becomes 1 plus a vertex's distance from those cells, or stays 0 beyond their reach.
  for (int ring = 1; ring <= spreads() + 1; ++ring) {
    share_maxima(graph_.halo(), near);
    for (int v = 0; ring <= spreads() && v < graph_.size(); ++v)
      if (near[v] == ring)
        for (const int neighbour : graph_.around(v))
          if (near[neighbour] == 0) near[neighbour] = ring + 1;
  }
  for (int v = 0; v < graph_.size(); ++v)
    if (near[v] > 0) scope.vertices.add(v);
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    const PerBatch<int>& vertices = graph_.of_block(block);
    scope.batches.emplace_back();
    for (int batch = 0; batch < batches(block); ++batch)
      if (std::any_of(vertices[batch], vertices[batch] + vertices.stride(),
                      [&](int v) { return near[v] > 0; }))
        scope.batches.back().add(batch);
  }
  return scope;
}

void GradientIndicator::evaluate(const double* u, Range data, SmoothnessMarks& marks, const Scope* scope) {
  const LogScope event("SubcellIndicator");
  [[maybe_unused]] const FlushSubnormals flush;
  if (scope == nullptr) scope = &whole_;
  u_.resize(std::max(space_.padded(), graph_.size()));
  around_.resize(graph_.size() + 1);
  before_.resize(around_.size());
  std::copy_n(u, space_.owned(), u_.begin());
  u_exchange_.share(u_.data());
  const int blocks = static_cast<int>(blocks_.size());
  if (by_nodes_) {
    start_from_nodes(scope->vertices);
  } else {
    scope->vertices.for_each([&](int v) { around_[v].at = Simd<entries>::type{} - infinity; });
    for (int block = 0; block < blocks; ++block) start(block, scope->batches[block]);
  }
  exchange_.combine(around_.data(), raise);
  const int degree = space_.degree();
  // A cell gets its `step` from its vertices, so only a node needs it spread from the neighbours.
  for (int radius = 1; radius <= spreads(); ++radius) {
    if (radius == in_cells(ball, degree)) start_terrace(scope->vertices, terrace);
    if (radius == 2 * in_cells(ball, degree)) start_terrace(scope->vertices, wide_terrace);
    spread(scope->vertices, radius < in_cells(reach_of_roughness, degree), by_nodes_ && radius == 1);
  }
  marks.resize(blocks);
  for (int block = 0; block < blocks; ++block) mark_cells(block, *scope, data, marks[block]);
}

/// Gives each vertex the extremes of the cells round it.
void GradientIndicator::start(int block, const Runs& some) {
  const Batches& batches = space_.blocks[block];
  const PerBatch<int>& vertices = graph_.of_block(block);
  // A second difference of the coefficients is p / (p - 1) times that of the values.
  constexpr double bend_of_values = 2.5;
  const double bend_weight = bend_of_values * (space_.degree() - 1) / space_.degree();
  Packs u(batches.nodes);
  some.for_each([&](int batch) {
    gather(u_.data(), batches.dofs[batch], batches.nodes, u.data());
    Pack low = u[0];
    Pack high = u[0];
    for (const Pack& value : u) {
      low = min(value, low);
      high = max(value, high);
    }
    Pack first{};
    Pack second{};
    for (const auto [i, j] : blocks_[block].edges) first = max(abs(u[i] - u[j]), first);
    for (const auto [i, j, k] : blocks_[block].triples) second = max(abs(u[i] - 2 * u[j] + u[k]), second);
    const Pack rough = max(bend_weight * second, first);
    for (int lane = 0; lane < batches.filled[batch]; ++lane) {
      const Surroundings cell{{high[lane], -low[lane], 0, 0, 0, 0, rough[lane], first[lane]}};
      for (int k = lane; k < vertices.stride(); k += lanes) raise(around_[vertices[batch][k]], cell);
    }
  });
}

/// Gives each vertex the extremes of its edges.
void GradientIndicator::start_from_nodes(const Runs& vertices) {
  vertices.for_each([&, u = u_.data()](int v) {
    double low = u[v];
    double high = u[v];
    for (const int neighbour : graph_.around(v)) {
      low = min(u[neighbour], low);
      high = max(u[neighbour], high);
    }
    const double first = max(high - u[v], u[v] - low);
    around_[v].at = Simd<entries>::type{high, -low, 0, 0, 0, 0, first, first};
  });
}

/// Starts a terrace from the least value of the surroundings so far, which form the ball.
void GradientIndicator::start_terrace(const Runs& vertices, Entry entry) {
  const bool deepens = !on_boundary_.empty() && (entry == wide_terrace || space_.degree() >= 4);
  vertices.for_each([&](int v) {
    // The boundary leaves half a ball, over which a peak falls less. So its fall counts twice.
    const double fall = deepens && on_boundary_[v] ? around_[v].at[top] + around_[v].at[top + 1] : 0;
    around_[v].at[entry] = -around_[v].at[top + 1] - fall;
    around_[v].at[entry + 1] = -around_[v].at[top] - fall;
  });
}

/// Makes the surroundings one cell wider.
void GradientIndicator::spread(const Runs& vertices, bool with_roughness, bool with_step) {
  const auto moves =
      Simd<entries>::type{1, 1, 1, 1, 1, 1, with_roughness ? 1.0 : 0.0, with_step ? 1.0 : 0.0} > 0;
  around_.swap(before_);
  vertices.for_each([&, before = before_.data(), around = around_.data()](int v) {
    Surroundings all = before[v];
    for (const int neighbour : graph_.around(v)) raise(all, before[neighbour]);
    around[v].at = moves ? all.at : before[v].at;
  });
  exchange_.combine(around_.data(), raise);
}

void GradientIndicator::mark_cells(int block, const Scope& scope, Range data, PerBatch<Pack>& marks) const {
  const PerBatch<int>& vertices = graph_.of_block(block);
  const int degree = std::max(space_.degree(), 1);
  if (!marks) marks = {batches(block), mark::count};
  scope.batches[block].for_each([&](int batch) {
    const Pack marked = scope.cells.empty() ? splat(1) : scope.cells[block][batch];
    if (largest(marked) == 0) return;
    std::array<Pack, mark::count> found{};
    std::array<Pack, entries> cell{};
    for (int lane = 0; lane < lanes; ++lane) {
      Surroundings all = around_[vertices[batch][lane]];
      for (int k = lane + lanes; k < vertices.stride(); k += lanes) raise(all, around_[vertices[batch][k]]);
      repeat(Fixed<entries>{}, [&](int entry) { cell[entry][lane] = all.at[entry]; });
    }
    const Pack amplitude = cell[top] + cell[top + 1] + (noise * (data.high - data.low) + tiny);
    const Pack inverse = 1 / amplitude;
    const Pack resolved = ramp(steep - constant_ * inverse * cell[roughness]);
    for (const int side : {mark::up, mark::down}) {
      // An overshoot lifts a top above its terrace, but not one terrace above the other, so it cannot keep
      // its own bound wide. From degree 4 the wider ball is not used, since it would hide resolved peaks.
      Pack prominence = cell[top + side] - cell[terrace + side];
      if (degree < 4) prominence = min(2 * prominence, cell[terrace + side] - cell[wide_terrace + side]);
      found[side] = 2 * resolved * min(max(prominence - flat * amplitude, Pack{}), degree * cell[step]) +
                    exempt_widening * blocks_[block].exempt[batch] * (amplitude + (data.high - data.low));
    }
    found[mark::front] = ramp(constant_ * inverse * cell[step] - steepest(degree));
    for (int k = 0; k < mark::count; ++k) marks[batch][k] = marked > 0 ? found[k] : marks[batch][k];
  });
}

}  // namespace subcell
