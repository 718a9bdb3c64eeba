#include "scheme/gradient_indicator.hpp"

#include <algorithm>
#include <bit>

#include "element/graph.hpp"
#include "scheme/cell/records.hpp"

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

constexpr auto raise = []<class Record>(Record& own, const Record& other) {
  repeat(Fixed<sizeof(Record) / sizeof(Pack)>{},
         [&](int k) { own.parts[k] = max(own.parts[k], other.parts[k]); });
};

/// Transposes `lanes` packs, by exchanging blocks of `Width` lanes and then wider ones.
template <std::size_t Width = 1>
[[gnu::always_inline]] inline void transpose_lanes(Pack* rows) {
  [&]<std::size_t... Lane>(std::index_sequence<Lane...>) {
    repeat(Fixed<lanes>{}, [&](int i) {
      if ((i & Width) != 0) return;
      const Pack a = rows[i];
      const Pack b = rows[i + Width];
      rows[i] = __builtin_shufflevector(a, b, ((Lane & Width) != 0 ? lanes + (Lane ^ Width) : Lane)...);
      rows[i + Width] = __builtin_shufflevector(a, b, ((Lane & Width) != 0 ? lanes + Lane : Lane ^ Width)...);
    });
  }
  (std::make_index_sequence<lanes>{});
  if constexpr (2 * Width < lanes) transpose_lanes<2 * Width>(rows);
}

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
  whole_ = {Runs(graph_.size()), {Runs((space.owned() + lanes - 1) / lanes)}, {}};
}

void GradientIndicator::exempt(const CellPlace& cell) {
  blocks_[cell.block].exempt.resize(batches(cell.block));
  blocks_[cell.block].exempt[cell.batch][cell.lane] = 1;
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
  const int records = graph_.size() + 1;
  storage_.resize(records + std::max(records, space_.padded() / entries + 1));
  around_ = storage_.data();
  before_ = around_ + records;
  double* local = scalars(before_->parts.data());
  std::copy_n(u, space_.owned(), local);
  local[space_.local()] = 0;
  u_exchange_.share(local);
  const int blocks = static_cast<int>(blocks_.size());
  if (by_nodes_) {
    start_from_nodes(local, scope->vertices);
  } else {
    Surroundings none{};
    none.parts.fill(splat(-infinity));
    for (const auto [begin, end] : scope->vertices.runs()) std::fill(around_ + begin, around_ + end, none);
    for (int block = 0; block < blocks; ++block) start(block, local, scope->batches[block]);
  }
  exchange_.combine(around_, raise);
  const int degree = space_.degree();
  // A cell gets its `step` from its vertices, so only a node needs it spread from the neighbours.
  for (int radius = 1; radius <= spreads(); ++radius) {
    if (radius == in_cells(ball, degree)) start_terrace(scope->vertices, terrace);
    if (radius == 2 * in_cells(ball, degree)) start_terrace(scope->vertices, wide_terrace);
    spread(scope->vertices, radius < in_cells(reach_of_roughness, degree), by_nodes_ && radius == 1);
  }
  around_[graph_.size()] = {};  // for unfilled lanes
  marks.resize(blocks);
  for (int block = 0; block < blocks; ++block) mark_cells(block, *scope, data, marks[block]);
}

/// Gives each vertex the extremes of the cells round it.
[[gnu::flatten]] void GradientIndicator::start(int block, const double* u, const Runs& some) {
  const Batches& batches = space_.blocks[block];
  const PerBatch<int>& vertices = graph_.of_block(block);
  // A second difference of the coefficients is p / (p - 1) times that of the values.
  constexpr double bend_of_values = 2.5;
  const double bend_weight = bend_of_values * (space_.degree() - 1) / space_.degree();
  const std::span edges(blocks_[block].edges);
  const std::span triples(blocks_[block].triples);
  Packs storage(batches.nodes);
  some.for_each([&, at = storage.data(), nodes = batches.nodes, around = around_](int batch) {
    if (batch + batches_ahead < batches.count) {
      prefetch(batches.dofs, batch + batches_ahead);
      prefetch(vertices, batch + batches_ahead);
    }
    const int* dofs = batches.dofs[batch];
    Pack low = splat(infinity);
    Pack high = -low;
    for (int i = 0; i < nodes; ++i) {
      at[i] = gather_values(u, dofs + i * lanes);
      low = min(at[i], low);
      high = max(at[i], high);
    }
    Pack first{};
    Pack second{};
    for (const auto [i, j] : edges) first = max(abs(at[i] - at[j]), first);
    for (const auto [i, j, k] : triples) second = max(abs(at[i] - 2 * at[j] + at[k]), second);
    std::array<Pack, entries> cells{
        high, -low, Pack{}, Pack{}, Pack{}, Pack{}, max(bend_weight * second, first), first};
    repeat(Fixed<entries / lanes>{}, [&](int k) { transpose_lanes(&cells[k * lanes]); });
    for (const int *corner = vertices[batch], *end = corner + vertices.stride(); corner < end;
         corner += lanes)
      repeat(Fixed<lanes>{}, [&](int lane) {
        Surroundings cell{};
        repeat(Fixed<entries / lanes>{}, [&](int k) { cell.parts[k] = cells[k * lanes + lane]; });
        raise(around[corner[lane]], cell);
      });
  });
}

/// Gives each vertex the extremes of its edges.
void GradientIndicator::start_from_nodes(const double* u, const Runs& vertices) {
  vertices.for_each([&](int v) {
    double low = u[v];
    double high = u[v];
    for (const int neighbour : graph_.around(v)) {
      low = min(u[neighbour], low);
      high = max(u[neighbour], high);
    }
    const double first = max(high - u[v], u[v] - low);
    around_[v] =
        std::bit_cast<Surroundings>(std::array<double, entries>{high, -low, 0, 0, 0, 0, first, first});
  });
}

/// Starts a terrace from the least value of the surroundings so far, which form the ball.
void GradientIndicator::start_terrace(const Runs& vertices, Entry entry) {
  const bool deepens = !on_boundary_.empty() && (entry == wide_terrace || space_.degree() >= 4);
  vertices.for_each([&, around = around_](int v) {
    Surroundings& own = around[v];
    // The boundary leaves half a ball, over which a peak falls less. So its fall counts twice.
    const double fall = deepens && on_boundary_[v] ? own[top] + own[top + 1] : 0;
    own[entry] = -own[top + 1] - fall;
    own[entry + 1] = -own[top] - fall;
  });
}

/// Makes the surroundings one cell wider.
[[gnu::flatten]] void GradientIndicator::spread(const Runs& vertices, bool with_roughness, bool with_step) {
  // What the neighbours give is capped by this, so the entries that do not spread stay as they are.
  Surroundings cap{};
  cap.parts.fill(splat(infinity));
  if (!with_roughness) cap[roughness] = -infinity;
  if (!with_step) cap[step] = -infinity;
  std::swap(around_, before_);
  vertices.for_each([this, cap, before = before_, around = around_](int v) {
    const std::span neighbours = graph_.around(v);
    Surroundings all = before[v];
    for (std::size_t k = 0; k < neighbours.size(); k += VertexGraph::group) {
      const std::array group = load_indices<VertexGraph::group>(&neighbours[k]);
      Surroundings some = before[group[0]];
      repeat(Fixed<VertexGraph::group - 1>{}, [&](int n) { raise(some, before[group[n + 1]]); });
      raise(all, some);
    }
    repeat(Fixed<entries / lanes>{},
           [&](int k) { around[v].parts[k] = max(min(all.parts[k], cap.parts[k]), before[v].parts[k]); });
  });
  exchange_.combine(around_, raise);
}

[[gnu::flatten]] void GradientIndicator::mark_cells(int block, const Scope& scope, Range data,
                                                    PerBatch<Pack>& marks) const {
  const PerBatch<int>& vertices = graph_.of_block(block);
  const Packs& exempt = blocks_[block].exempt;
  const int degree = std::max(space_.degree(), 1);
  if (!marks) marks = {batches(block), mark::count};
  scope.batches[block].for_each([&, around = around_](int batch) {
    if (!scope.cells.empty() && largest(scope.cells[block][batch]) == 0) return;
    if (batch + batches_ahead < batches(block)) {
      prefetch(vertices, batch + batches_ahead);
      prefetch(marks, batch + batches_ahead);
    }
    std::array<Surroundings, lanes> all{};
    const int* corners = vertices[batch];
    repeat(Fixed<lanes>{}, [&](int lane) { all[lane] = around[corners[lane]]; });
    for (int k = lanes; k < vertices.stride(); k += lanes)
      repeat(Fixed<lanes>{}, [&](int lane) { raise(all[lane], around[corners[k + lane]]); });
    std::array<Pack, entries> cell{};
    repeat(Fixed<entries>{}, [&](int k) { cell[k] = all[k % lanes].parts[k / lanes]; });
    repeat(Fixed<entries / lanes>{}, [&](int k) { transpose_lanes(&cell[k * lanes]); });
    std::array<Pack, mark::count> found{};
    const Pack amplitude = cell[top] + cell[top + 1] + (noise * (data.high - data.low) + tiny);
    const Pack inverse = 1 / amplitude;
    const Pack resolved = ramp(steep - constant_ * inverse * cell[roughness]);
    repeat(Fixed<2>{}, [&](int side) {
      // An overshoot lifts a top above its terrace, but not one terrace above the other, so it cannot keep
      // its own bound wide. From degree 4 the wider ball is not used, since it would hide resolved peaks.
      Pack prominence = cell[top + side] - cell[terrace + side];
      if (degree < 4) prominence = min(2 * prominence, cell[terrace + side] - cell[wide_terrace + side]);
      found[side] = 2 * resolved * min(max(prominence - flat * amplitude, Pack{}), degree * cell[step]);
      if (!exempt.empty())
        found[side] += exempt_widening * exempt[batch] * (amplitude + (data.high - data.low));
    });
    found[mark::front] = ramp(constant_ * inverse * cell[step] - steepest(degree));
    Pack* own = marks[batch];
    repeat(Fixed<mark::count>{}, [&](int k) {
      own[k] = scope.cells.empty() ? found[k] : scope.cells[block][batch] > 0 ? found[k] : own[k];
    });
  });
}

}  // namespace subcell
