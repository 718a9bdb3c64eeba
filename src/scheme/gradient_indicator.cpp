#include "scheme/gradient_indicator.hpp"

#include <algorithm>

#include "element/graph.hpp"

namespace subcell {
namespace {

// As shares of the amplitude. A front that the limiter holds takes more than `steep` on one edge, and a
// Gaussian less from a standard deviation of three nodes on.
constexpr double steep = 0.3;
constexpr double transition = 0.1;  ///< over which a mark goes from none to full
constexpr double flat = 0.02;       ///< a top that stands out less is a plateau
constexpr double noise = 1e-6;      ///< an amplitude that does not count, as a share of the data's range

/// The share from which a front is kept steep. At high degrees the coefficients of a narrow hump are steep
/// too.
double steepest(int degree) { return 0.4 + 0.1 * std::clamp(degree - 2, 0, 2); }

// Radii, in nodes.
constexpr int ball = 2;
constexpr int reach_of_roughness = 8;
constexpr int farthest = 10;

Pack ramp(Pack x) { return min(max(x / transition, Pack{}), splat(1)); }

constexpr auto raise = [](auto& own, const auto& other) { own.at = own.at > other.at ? own.at : other.at; };

}  // namespace

GradientIndicator::GradientIndicator(const Space& space, double constant)
    : space_(space),
      // At higher degrees, the coefficients of a front are steeper than its values.
      constant_(space.degree() == 1 ? 1.4 * constant : constant),
      graph_(space),
      u_(space.padded()),
      u_exchange_(space.halo),
      around_(graph_.size() + 1),
      before_(around_.size()),
      exchange_(graph_.halo()) {
  std::vector<std::map<int, int>> places;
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
    block.on_boundary = block.exempt = Packs(batches.count);
    places.push_back(border_places(batches));
  }
  for (const BoundaryFace& face : space.mesh().boundary)
    scalars(blocks_[face.block].on_boundary.data())[places[face.block].at(face.cell)] = 1;
}

void GradientIndicator::evaluate(const double* u, Range data, Marks& marks) {
  const LogScope event("SubcellIndicator");
  [[maybe_unused]] const FlushSubnormals flush;
  std::copy_n(u, space_.owned(), u_.begin());
  u_exchange_.share(u_.data());
  const int blocks = static_cast<int>(blocks_.size());
  std::fill(around_.begin(), around_.end() - 1, Surroundings{Simd<entries>::type{} - infinity});
  for (int block = 0; block < blocks; ++block) start(block);
  exchange_.combine(around_.data(), raise);

  const auto cells = [p = space_.degree()](int nodes) { return (nodes + p - 1) / p; };
  for (int radius = 1; radius < std::max(cells(farthest), 3); ++radius) {
    if (radius == cells(ball)) take_terrace(terrace);
    if (radius == 2 * cells(ball)) take_terrace(wide_terrace);
    spread(radius < cells(reach_of_roughness));
  }
  marks.resize(blocks);
  for (int block = 0; block < blocks; ++block) judge(block, data, marks[block]);
}

/// Gives each vertex the extremes of the cells round it.
void GradientIndicator::start(int block) {
  const Batches& batches = space_.blocks[block];
  const PerBatch<int>& vertices = graph_.of_block(block);
  // A second difference of the coefficients is p / (p - 1) times that of the values.
  const double bend_weight = 2.5 * (space_.degree() - 1) / space_.degree();
  Packs u(batches.nodes);
  for (int batch = 0; batch < batches.count; ++batch) {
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
  }
}

/// The surroundings so far are the ball.
void GradientIndicator::take_terrace(Entry entry) {
  for (Surroundings& vertex : around_) {
    vertex.at[entry] = -vertex.at[top + 1];
    vertex.at[entry + 1] = -vertex.at[top];
  }
}

/// Makes the surroundings one cell wider.
void GradientIndicator::spread(bool with_roughness) {
  const auto moves = Simd<entries>::type{1, 1, 1, 1, 1, 1, with_roughness ? 1.0 : 0.0, 0} > 0;
  around_.swap(before_);
  for (int v = 0; v < graph_.size(); ++v) {
    Surroundings all = before_[v];
    for (const int neighbour : graph_.around(v)) raise(all, before_[neighbour]);
    around_[v].at = moves ? all.at : before_[v].at;
  }
  exchange_.combine(around_.data(), raise);
}

void GradientIndicator::judge(int block, Range data, PerBatch<Pack>& marks) const {
  const Batches& batches = space_.blocks[block];
  const PerBatch<int>& vertices = graph_.of_block(block);
  const int degree = space_.degree();
  if (!marks) marks = {batches.count, mark::count};
  for (int batch = 0; batch < batches.count; ++batch) {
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
      // its own bound wide. From degree 4 the wider ball would also hide peaks that are resolved.
      Pack prominence = cell[top + side] - cell[terrace + side];
      if (degree < 4) prominence = min(2 * prominence, cell[terrace + side] - cell[wide_terrace + side]);
      // What a source has piled up against the boundary is no jump, however steep.
      const Pack beyond_data = cell[top + side] - (side == mark::up ? data.high : -data.low);
      const Pack piled = blocks_[block].on_boundary[batch] * ramp(inverse * beyond_data - 0.5);
      marks[batch][side] =
          2 * max(resolved, piled) * min(max(prominence - flat * amplitude, Pack{}), degree * cell[step]) +
          1e3 * blocks_[block].exempt[batch] * (amplitude + (data.high - data.low));
    }
    marks[batch][mark::front] = ramp(constant_ * inverse * cell[step] - steepest(degree));
  }
}

}  // namespace subcell
