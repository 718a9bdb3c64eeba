#include "scheme/edge/rows.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <map>

namespace subcell {
namespace {

/// The parameter of van Leer's MUSCL reconstruction. This value gives third order on a uniform grid.
constexpr double kappa = 1.0 / 3;

}  // namespace

struct EdgeRows::Neighbour {
  int node = 0;
  double flow = 0;
  double own_edge = 0.5;
  Eigen::Vector3d to_gradient = Eigen::Vector3d::Zero();
  Eigen::Vector3d from_gradient = Eigen::Vector3d::Zero();
};

/// Fits the gradient by least squares to the slopes along the edges, in coordinates that make the edges
/// isotropic, so that neither units nor thin cells matter. On a rotated seam there is no gradient, and the
/// edge values are central.
std::vector<EdgeRows::Neighbour> EdgeRows::fit_gradient(const std::vector<Link>& links, int dim) {
  std::vector<Neighbour> row(links.size());
  if (std::ranges::any_of(links, &Link::turned)) return row;
  Eigen::Matrix3d spread = Eigen::Matrix3d::Zero();
  for (int k = dim; k < 3; ++k) spread(k, k) = 1;
  Eigen::Matrix3d normal = spread;
  const auto offset = [&](std::size_t e) { return Eigen::Vector3d(links[e].offset.data()); };
  for (std::size_t e = 0; e < links.size(); ++e) spread += offset(e) * offset(e).transpose();
  const Eigen::LLT<Eigen::Matrix3d> roots(spread);
  if (roots.info() != Eigen::Success) return row;
  for (std::size_t e = 0; e < links.size(); ++e) {
    const Eigen::Vector3d x = roots.matrixL().solve(offset(e));
    row[e] = {0, 0, kappa / 2, x / x.squaredNorm(), x};
    normal += row[e].to_gradient * x.transpose();
  }
  const Eigen::Matrix3d weights = (1 - kappa) / 2 * normal.inverse();
  for (Neighbour& neighbour : row) neighbour.from_gradient = weights * neighbour.from_gradient;
  return row;
}

EdgeRows::EdgeRows(const Space& space, const Coefficients& coefficients)
    : dim_(space.mesh().dimension), throughputs_(space.owned()) {
  const LogScope event("SubcellEdges");
  const int rank = rank_of(space.comm());
  std::vector<PetscSFNode> owners = space.halo.owners();
  std::map<std::array<PetscInt, 2>, int> ghosts;
  for (int g = 0; g < std::ssize(owners); ++g) ghosts[{owners[g].rank, owners[g].index}] = g;
  const auto local_number = [&](const PetscSFNode& node) {
    if (node.rank == rank) return static_cast<int>(node.index);
    const auto [entry, fresh] = ghosts.try_emplace({node.rank, node.index}, static_cast<int>(owners.size()));
    if (fresh) owners.push_back(node);
    return space.owned() + entry->second;
  };

  std::vector<std::vector<Neighbour>> rows;
  for_each_star(space, coefficients, [&](int i, const std::vector<Link>& links) {
    std::vector<Neighbour>& row = rows.emplace_back(fit_gradient(links, dim_));
    for (std::size_t e = 0; e < links.size(); ++e) {
      row[e].node = local_number(links[e].to);
      row[e].flow = std::max(links[e].flow, 0.0);
      throughputs_[i][links[e].flow > 0 ? 1 : 0] += std::abs(links[e].flow);
    }
    std::stable_partition(row.begin(), row.end(),
                          [](const Neighbour& neighbour) { return neighbour.flow > 0; });
    if (rows.size() == lanes || i + 1 == space.owned()) add_batch(std::exchange(rows, {}));
  });
  halo_ = Halo(space.comm(), space.owned(), owners);
}

void EdgeRows::add_batch(std::span<const std::vector<Neighbour>> rows) {
  const int first_node = static_cast<int>(batches_.size()) * lanes;
  Batch& batch = batches_.emplace_back(Batch{neighbours_.size() / lanes, flows_.size()});
  for (const std::vector<Neighbour>& row : rows) {
    batch.edges = std::max(batch.edges, static_cast<int>(row.size()));
    for (int e = batch.out; e < std::ssize(row) && row[e].flow > 0; ++e) ++batch.out;
  }
  for (int k = 0; k < batch.edges * lanes; ++k) neighbours_.push_back(first_node + k % lanes);
  to_gradient_.resize((batch.first + batch.edges) * dim_);
  flows_.resize(batch.first_out + batch.out);
  from_gradient_.resize(flows_.size() * dim_);
  for (int lane = 0; lane < std::ssize(rows); ++lane) {
    for (int e = 0; e < std::ssize(rows[lane]); ++e) {
      const Neighbour& neighbour = rows[lane][e];
      batch.own_edge[lane] = static_cast<float>(neighbour.own_edge);
      neighbours_[(batch.first + e) * lanes + lane] = neighbour.node;
      for (int k = 0; k < dim_; ++k)
        to_gradient_[(batch.first + e) * dim_ + k][lane] = static_cast<float>(neighbour.to_gradient[k]);
      if (e >= batch.out) continue;
      flows_[batch.first_out + e][lane] = neighbour.flow;
      for (int k = 0; k < dim_; ++k)
        from_gradient_[(batch.first_out + e) * dim_ + k][lane] =
            static_cast<float>(neighbour.from_gradient[k]);
    }
  }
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
    for (const int j : read.first(batches_[b].out * lanes)) touched[j] = 1;
  }
  selection.rim = {};
  for (int i = 0; i < halo_.owned(); ++i)
    if (touched[i] != 0 && chosen[i] == 0) selection.rim.add(i);
}

VertexGraph EdgeRows::graph(MPI_Comm comm) const {
  std::vector<std::size_t> starts{0};
  std::vector<int> around;
  for (int i = 0; i < halo_.owned(); ++i) {
    const Batch& batch = batches_[i / lanes];
    for (int e = 0; e < batch.edges; ++e) around.push_back(neighbours(batch)[e * lanes + i % lanes]);
    starts.push_back(around.size());
  }
  starts.resize(starts.size() + halo_.ghosts(), around.size());
  return {Halo(comm, halo_.owned(), halo_.owners()), std::move(starts), std::move(around)};
}

}  // namespace subcell
