#include "scheme/edge/links.hpp"

#include <algorithm>

#include "element/bernstein.hpp"
#include "mesh/exchange.hpp"
#include "mesh/poly/volumes.hpp"
#include "space/node_cells.hpp"

namespace subcell {
namespace {

void merge(const Link& link, std::vector<Link>& links) {
  const auto known = std::ranges::find_if(links, [&](const Link& other) {
    return other.to.index == link.to.index && other.to.rank == link.to.rank;
  });
  if (known == links.end()) return links.push_back(link);
  known->flow += link.flow;
  known->conductance += link.conductance;
  known->skew = shifted(known->skew, 1, link.skew);
  known->conductance_size += link.conductance_size;
  known->skew_size += link.skew_size;
  double length = 0;
  double miss = 0;
  for (int k = 0; k < 3; ++k) {
    length += std::abs(link.offset[k]);
    miss += std::abs(link.offset[k] - known->offset[k]);
  }
  constexpr double offset_tolerance = 1e-3;
  known->turned = known->turned || link.turned || miss > offset_tolerance * length;
}

/// The links that this rank's cells give a local node.
class LocalStars {
 public:
  LocalStars(const Space& space, const Coefficients& coefficients)
      : space_(space), coefficients_(coefficients), cells_(space), rank_(rank_of(space.comm())) {
    for (const Batches& batches : space.blocks) {
      corners_.push_back(corner_nodes(batches.shape, batches.block->geometry_degree));
      std::vector<Table>& slopes = slopes_.emplace_back();
      for (int k = 0; k < dimension(batches.shape); ++k)
        slopes.push_back(
            basis_derivatives(batches.shape, 1, std::vector<Point>{reference_centre(batches.shape)}, k));
    }
  }

  void collect(int i, std::vector<Link>& links) const {
    links.clear();
    for (const int c : cells_.around(i)) {
      const CellPlace& cell = cells_.cells()[c];
      const Reference& ref = coefficients_.blocks[cell.block].ref;
      int own = 0;
      while (unknown_at(space_, cell, own) != i) ++own;
      const Conductor conductor = coefficients_.diffusivity ? conductor_of(cell) : Conductor{};
      for (const Edge& e : std::span(ref.graph.edges.data(), ref.edges)) {
        if (e.i != own && e.j != own) continue;
        const Edge outwards = e.i == own ? e : Edge{e.j, e.i, e.axis_ji, e.axis_ij, e.c_ji, e.c_ij};
        Link found = link(cell, outwards);
        if (coefficients_.diffusivity) add_diffusion(ref, conductor, outwards, found);
        merge(found, links);
      }
    }
  }

 private:
  /// A cell's mean K, and dx/dxi_k at its centre.
  struct Conductor {
    std::array<Point, 3> tensor{};
    std::array<Point, 3> tangents{};
  };

  Conductor conductor_of(const CellPlace& cell) const {
    const CellData& data = coefficients_.blocks[cell.block];
    const int dim = dimension(data.ref.shape);
    const int points = data.uniform_diffusivity ? 1 : data.ref.rule.size();
    const double* x = data.batches->block->cell_geometry(data.batches->cells[cell.batch][cell.lane]);
    const std::vector<int>& corners = corners_[cell.block];
    Conductor conductor;
    for (int k = 0; k < dim; ++k) {
      for (int l = 0; l < dim; ++l) {
        for (int q = 0; q < points; ++q)
          conductor.tensor[k][l] +=
              (points == 1 ? 1 : data.ref.rule.weights[q] / reference_measure(data.ref.shape)) *
              data.diffusivity_at(cell.batch, k, l, q)[cell.lane];
        for (int j = 1; !is_simplex(data.ref.shape) && j < data.ref.nodes; ++j)
          conductor.tangents[k][l] +=
              slopes_[cell.block][k](0, j) * (x[corners[j] * dim + l] - x[corners[0] * dim + l]);
      }
    }
    return conductor;
  }

  /// The entries of the lumped gradient are c_ij = m grad(lambda_j), for the barycentric coordinates of the
  /// edge's factor of the cell.
  static void add_diffusion(const Reference& ref, const Conductor& cell, const Edge& e, Link& link) {
    const Factor factor = factor_of(ref.shape, e.axis_ij);
    const double weight = (factor.dimension() + 1) * ref.nodes / reference_measure(ref.shape);
    Point c_ij{};
    Point c_ji{};
    for (int k = factor.first; k < factor.end; ++k) {
      c_ij[k] = e.c_ij * axis_component(ref.shape, e.axis_ij, k);
      c_ji[k] = e.c_ji * axis_component(ref.shape, e.axis_ji, k);
    }
    for (int l = 0; l < dimension(ref.shape); ++l) {
      const double of_j = dot(cell.tensor[l], c_ij);
      const double of_i = dot(cell.tensor[l], c_ji);
      link.conductance -= weight * of_j * c_ji[l];
      link.conductance_size += weight * (of_j * c_ij[l] + of_i * c_ji[l]) / 2;
      if (factor.has(l)) continue;
      link.skew = shifted(link.skew, (of_i - of_j) / 2, cell.tangents[l]);
      link.skew_size += std::abs(of_i - of_j) / 2;
    }
  }

  Link link(const CellPlace& cell, const Edge& e) const {
    const Batches& batches = space_.blocks[cell.block];
    const Pack* v = coefficients_.blocks[cell.block].flow.nodal[cell.batch];
    const int j = unknown_at(space_, cell, e.j);
    Link found{j < space_.owned() ? PetscSFNode{rank_, j} : space_.halo.owners()[j - space_.owned()],
               e.c_ij * v[e.axis_ij * batches.nodes + e.j][cell.lane] -
                   e.c_ji * v[e.axis_ji * batches.nodes + e.i][cell.lane]};
    const int dim = space_.mesh().dimension;
    const double* x = batches.block->cell_geometry(batches.cells[cell.batch][cell.lane]);
    const std::vector<int>& corners = corners_[cell.block];
    for (int k = 0; k < dim; ++k) found.offset[k] = x[corners[e.j] * dim + k] - x[corners[e.i] * dim + k];
    return found;
  }

  const Space& space_;
  const Coefficients& coefficients_;
  NodeCells cells_;
  int rank_;
  /// For each block, the numbers of the corners among the geometry's nodes.
  std::vector<std::vector<int>> corners_;
  /// For each block and direction, the derivatives of the basis at the centre.
  std::vector<std::vector<Table>> slopes_;
};

struct Remote {
  PetscInt node = 0;
  Link link;
};

/// The links of this rank's owned nodes that come from other ranks' cells, sorted by node.
std::vector<Remote> remote_links(const Space& space, const LocalStars& stars) {
  std::vector<Remote> sent;
  std::vector<int> ranks;
  std::vector<Link> links;
  for (int i = space.owned(); i < space.local(); ++i) {
    const PetscSFNode& owner = space.halo.owners()[i - space.owned()];
    stars.collect(i, links);
    for (const Link& link : links) sent.push_back({owner.index, link});
    ranks.resize(sent.size(), static_cast<int>(owner.rank));
  }
  std::vector<Remote> received = AllToAll(space.comm(), ranks).send(sent);
  std::ranges::stable_sort(received, {}, &Remote::node);
  return received;
}

}  // namespace

void for_each_star(const Space& space, const Coefficients& coefficients,
                   const std::function<void(int node, const std::vector<Link>& links)>& visit) {
  assert(space.degree() == 1 && !space.mesh().twins);
  const LocalStars stars(space, coefficients);
  const std::vector<Remote> remote = remote_links(space, stars);
  auto next = remote.begin();
  std::vector<Link> links;
  for (int i = 0; i < space.owned(); ++i) {
    stars.collect(i, links);
    for (; next != remote.end() && next->node == i; ++next) merge(next->link, links);
    std::ranges::sort(links, {}, &Link::offset);
    visit(i, links);
  }
}

}  // namespace subcell
