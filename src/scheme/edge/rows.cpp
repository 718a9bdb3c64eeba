#include "scheme/edge/rows.hpp"

#include <algorithm>

#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

/// A symmetric matrix, as its lower triangle row by row.
struct Symmetric {
  explicit Symmetric(int dim) : a{0, 0, dim < 2 ? 1.0 : 0, 0, 0, dim < 3 ? 1.0 : 0} {}

  void add_square(double weight, const Point& x) {
    const Point y{weight * x[0], weight * x[1], weight * x[2]};
    a = {a[0] + y[0] * x[0], a[1] + y[1] * x[0], a[2] + y[1] * x[1],
         a[3] + y[2] * x[0], a[4] + y[2] * x[1], a[5] + y[2] * x[2]};
  }

  std::array<double, 6> a;
};

/// The inverse of the Cholesky factor L of a matrix.
class InverseRoot {
 public:
  explicit InverseRoot(const Symmetric& matrix) {
    const std::array<double, 6>& a = matrix.a;
    const double d0 = 1 / std::sqrt(a[0]);
    const double l10 = a[1] * d0;
    const double l20 = a[3] * d0;
    const double d1 = 1 / std::sqrt(a[2] - l10 * l10);
    const double l21 = (a[4] - l20 * l10) * d1;
    const double d2 = 1 / std::sqrt(a[5] - l20 * l20 - l21 * l21);
    b_ = {d0, -l10 * d0 * d1, d1, (l10 * l21 * d1 - l20) * d0 * d2, -l21 * d1 * d2, d2};
  }

  /// It is not finite unless the matrix is positive definite.
  double determinant() const { return b_[0] * b_[2] * b_[5]; }
  Point times(const Point& x) const {
    return {b_[0] * x[0], b_[1] * x[0] + b_[2] * x[1], b_[3] * x[0] + b_[4] * x[1] + b_[5] * x[2]};
  }
  /// The inverse of the matrix, times x.
  Point solve(const Point& x) const {
    const Point y = times(x);
    return {b_[0] * y[0] + b_[1] * y[1] + b_[3] * y[2], b_[2] * y[1] + b_[4] * y[2], b_[5] * y[2]};
  }

 private:
  std::array<double, 6> b_{};
};

std::array<float, 3> in_singles(const Point& x) {
  return {static_cast<float>(x[0]), static_cast<float>(x[1]), static_cast<float>(x[2])};
}

}  // namespace

EdgeRows::EdgeRows(const Space& space, bool keeps_tags)
    : comm_(space.comm()),
      rank_(rank_of(comm_)),
      dim_(space.mesh().dimension),
      owned_(space.owned()),
      keeps_tags_(keeps_tags),
      owners_(space.halo.owners()) {
  for (int g = 0; g < std::ssize(owners_); ++g) ghosts_[{owners_[g].rank, owners_[g].index}] = g;
}

int EdgeRows::number_of(const PetscSFNode& node) {
  if (node.rank == rank_) return static_cast<int>(node.index);
  const auto [entry, fresh] = ghosts_.try_emplace({node.rank, node.index}, static_cast<int>(owners_.size()));
  if (fresh) owners_.push_back(node);
  return owned_ + entry->second;
}

/// Fits the gradient by least squares to the slopes along the edges, in coordinates that make the edges
/// isotropic, so that neither units nor thin cells matter.
void EdgeRows::fit(int node, const Row& row, FittedRow& fitted) const {
  fitted.edges.clear();
  Symmetric spread(dim_);
  for (const Edge& edge : row.edges) spread.add_square(1, edge.offset);
  const InverseRoot isotropic(spread);
  const bool central = row.central || !std::isfinite(isotropic.determinant());
  Symmetric normal(dim_);
  fitted.out = fitted.conducting = fitted.opposing = 0;
  fitted.skewed = fitted.travels = false;
  enum Kind { carrying, opposing, conducting, other };
  for (const Kind kind : {carrying, opposing, conducting, other}) {
    for (const Edge& edge : row.edges) {
      if (kind != (edge.carries           ? carrying
                   : edge.conductance < 0 ? opposing
                   : edge.conducts        ? conducting
                                          : other))
        continue;
      const Point x = central ? Point{} : isotropic.times(edge.offset);
      const double weight = edge.trust / (dot(x, x) + tiny);
      normal.add_square(weight, x);
      if (kind == other && edge.node == node) continue;
      const double to = edge.gain * weight;
      fitted.edges.push_back({&edge,
                              edge.node,
                              edge.tag,
                              edge.flow,
                              edge.conductance,
                              edge.travel,
                              in_singles({to * x[0], to * x[1], to * x[2]}),
                              {},
                              {}});
      if (edge.carries) ++fitted.out;
      if (edge.travel != 0) fitted.travels = true;
      if (edge.conducts) fitted.conducting = static_cast<int>(fitted.edges.size());
      if (edge.conductance < 0) fitted.opposing = fitted.conducting;
    }
  }
  fitted.own_edge = central ? 0.5 : muscl_kappa / 2;
  fitted.skew_share = row.skew_share;
  fitted.room = row.room;
  fitted.steepening = row.steepening;
  if (central) return;

  // The edges of a node in a corner may tell next to nothing of some direction, along which u then counts as
  // flat.
  constexpr double least_determinant = 1e-3;
  constexpr double flatness = 0.03;
  InverseRoot weights(normal);
  if (!(weights.determinant() * weights.determinant() < 1 / least_determinant)) {
    for (const int k : {0, 2, 5}) normal.a[k] += flatness;
    weights = InverseRoot(normal);
  }
  for (Fitted& own : fitted.edges) {
    const Edge& edge = *own.given;
    if (edge.carries) own.from_gradient = in_singles(weights.solve(isotropic.times(edge.reach)));
    if (!edge.conducts || row.skew_share == 0 || edge.skew == Point{}) continue;
    own.skew = in_singles(weights.solve(isotropic.times(edge.skew)));
    fitted.skewed = true;
  }
}

void EdgeRows::add(const Row& row) {
  fit(added_, row, pending_[added_ % lanes]);
  if (++added_ % lanes == 0 || added_ == owned_) add_batch((added_ - 1) % lanes + 1);
}

void EdgeRows::add_batch(int count) {
  const int first_node = static_cast<int>(batches_.size()) * lanes;
  Batch& batch = batches_.emplace_back(Batch{neighbours_.size() / lanes, flows_.size(), conductances_.size(),
                                             skews_.size() / dim_, travel_.size()});
  for (const FittedRow& row : std::span(pending_).first(count)) {
    batch.edges = std::max(batch.edges, static_cast<int>(row.edges.size()));
    batch.out = std::max(batch.out, row.out);
    batch.conducting = std::max(batch.conducting, row.conducting);
    batch.opposing = std::max(batch.opposing, row.opposing);
    batch.skewed = batch.skewed || row.skewed;
    batch.travels = batch.travels || row.travels;
  }
  // The first batches foretell the size of all, which saves the copies of arrays that grow.
  const auto grow = [&](auto& values, std::size_t more, auto fill) {
    const std::size_t size = values.size() + more;
    if (size > values.capacity())
      values.reserve(size + 5 * size * (owned_ - first_node) / (4 * (first_node + std::size_t{lanes})));
    values.resize(size, fill);
  };
  const std::size_t dim = dim_;
  grow(neighbours_, batch.edges * std::size_t{lanes}, 0);
  grow(to_gradient_, batch.edges * dim, Singles{});
  grow(flows_, batch.out, Pack{});
  grow(from_gradient_, batch.out * dim, Singles{});
  grow(conductances_, batch.conducting, Pack{});
  grow(skews_, batch.skewed ? batch.conducting * dim : 0, Singles{});
  travel_.resize(travel_.size() + (batch.travels ? batch.edges : 0));
  grow(out_tags_, keeps_tags_ ? batch.out * lanes : 0, -1);
  grow(conducting_tags_, keeps_tags_ ? batch.conducting * lanes : 0, -1);
  for (int k = 0; k < batch.edges * lanes; ++k) neighbours_[batch.first * lanes + k] = first_node + k % lanes;
  for (int lane = 0; lane < count; ++lane) {
    const FittedRow& row = pending_[lane];
    batch.own_edge[lane] = static_cast<float>(row.own_edge);
    batch.skew_share[lane] = static_cast<float>(row.skew_share);
    batch.room[lane] = static_cast<float>(row.room);
    batch.steepening[lane] = static_cast<float>(row.steepening);
    const auto put = [&](std::vector<Singles>& all, std::size_t edge, const std::array<float, 3>& weights) {
      for (std::size_t k = 0; k < dim; ++k) all[edge * dim + k][lane] = weights[k];
    };
    for (int e = 0; e < std::ssize(row.edges); ++e) {
      const Fitted& edge = row.edges[e];
      neighbours_[(batch.first + e) * lanes + lane] = edge.node;
      put(to_gradient_, batch.first + e, edge.to_gradient);
      if (batch.travels) travel_[batch.first_travel + e][lane] = static_cast<float>(edge.travel);
      if (e < row.out) {
        flows_[batch.first_out + e][lane] = edge.flow;
        put(from_gradient_, batch.first_out + e, edge.from_gradient);
        if (keeps_tags_) out_tags_[(batch.first_out + e) * lanes + lane] = edge.tag;
      }
      if (e >= row.conducting) continue;
      conductances_[batch.first_conducting + e][lane] = edge.conductance;
      if (batch.skewed) put(skews_, batch.first_skew + e, edge.skew);
      if (keeps_tags_) conducting_tags_[(batch.first_conducting + e) * lanes + lane] = edge.tag;
    }
  }
}

void EdgeRows::finish(int slots) {
  assert(added_ == owned_);
  halo_ = Halo(comm_, owned_, std::exchange(owners_, {}));
  ghosts_.clear();
  slots_ = slots;
  for (int& node : neighbours_)
    if (node < 0) node = first_slot() + number_of_slot(node);
}

void EdgeRows::prefetch_weights(int batch) const {
  if (batch >= std::ssize(batches_)) return;
  const Batch& row = batches_[batch];
  const auto fetch = [](const auto* first, int count) { prefetch(first, first + count); };
  fetch(neighbours(row), row.edges * lanes);
  fetch(conductances(row), row.conducting);
  fetch(to_gradient(row), row.edges * dim_);
  fetch(from_gradient(row), row.out * dim_);
  fetch(flows(row), row.out * width_);
  fetch(skews(row), row.skewed ? row.conducting * dim_ : 0);
}

void EdgeRows::extend(Selection& selection) const {
  std::vector<double> chosen(padded());
  selection.nodes.for_each([&](int i) { chosen[i] = 1; });
  Exchange<double>(halo_).share(chosen.data());
  NodeFlags touched(padded());
  selection.rim.for_each([&](int i) { touched[i] = 1; });
  for (const int i : halo_.lent()) touched[i] = 1;
  Runs& some = selection.batches.emplace_back();
  std::vector<double>& weights = selection.weights.emplace_back(batches_.size());
  for (int b = 0; b < std::ssize(batches_); ++b) {
    const std::span read(neighbours(batches_[b]), batches_[b].edges * lanes);
    if (std::ranges::none_of(read, [&](int j) { return chosen[j] > 0; }) &&
        std::count(&chosen[b * lanes], &chosen[b * lanes] + lanes, 1) == 0)
      continue;
    some.add(b);
    weights[b] = 1;
    std::fill_n(&touched[b * lanes], lanes, 1);
    for (const int j : read.first(std::max(batches_[b].out, batches_[b].conducting) * lanes)) touched[j] = 1;
  }
  selection.rim = {};
  for (int i = 0; i < halo_.owned(); ++i)
    if (touched[i] != 0 && chosen[i] == 0) selection.rim.add(i);
}

VertexGraph EdgeRows::graph() const {
  return {Halo(comm_, halo_.owned(), halo_.owners()), [&](int i, std::vector<int>& around) {
            const Batch& batch = batches_[i / lanes];
            for (int e = 0; e < batch.edges; ++e)
              if (const int j = neighbours(batch)[e * lanes + i % lanes]; j != i && j < first_slot())
                around.push_back(j);
          }};
}

}  // namespace subcell
