#include "scheme/laplacian_indicator.hpp"

#include "base/range.hpp"
#include "base/vec.hpp"
#include "element/bernstein.hpp"
#include "element/split.hpp"
#include "space/batch_map.hpp"
#include "space/matrices.hpp"

namespace subcell {
namespace {

/// The piecewise linear or multilinear functions psi of one subcell, at its quadrature points.
struct SubcellRule {
  Quadrature rule;               ///< in the coordinates of the cell
  Table values;                  ///< [point][vertex]
  std::vector<Table> gradients;  ///< for each direction of the cell, [point][vertex]
};

SubcellRule subcell_rule(Shape shape, int degree, const std::vector<int>& subcell) {
  const int dim = dimension(shape);
  const std::vector<Point> net = control_points(shape, degree);
  const Quadrature own = quadrature(shape, 2);
  Table edges(dim, dim);  // d xi_k / d (the subcell's coordinate a)
  for (int a = 0; a < dim; ++a) {
    Index vertex{};
    vertex[a] = 1;
    for (int k = 0; k < dim; ++k)
      edges(k, a) = net[subcell[node_number(shape, 1, vertex)]][k] - net[subcell[0]][k];
  }
  const Table back = inverse(edges);
  SubcellRule result{own, basis_values(shape, 1, own.points),
                     std::vector<Table>(dim, Table(own.size(), vertex_count(shape)))};
  for (int q = 0; q < own.size(); ++q) {
    result.rule.weights[q] /= std::pow(degree, dim);
    edges.apply(own.points[q].data(), result.rule.points[q].data());
    for (int k = 0; k < dim; ++k) result.rule.points[q][k] += net[subcell[0]][k];
  }
  for (int a = 0; a < dim; ++a) {
    const Table derivative = basis_derivatives(shape, 1, own.points, a);
    for (int k = 0; k < dim; ++k)
      for (int q = 0; q < own.size(); ++q)
        for (int v = 0; v < vertex_count(shape); ++v)
          result.gradients[k](q, v) += derivative(q, v) * back(a, k);
  }
  return result;
}

/// The element matrices from coefficients to the integrals of grad(psi_i) . grad(interpolant).
/// As a side effect, adds up the integrals of psi_i.
class ElementLaplacian {
 public:
  ElementLaplacian(const Batches& batches, int degree, std::vector<double>& masses)
      : batches_(&batches),
        masses_(&masses),
        subcells_(net_cells(batches.shape, degree)),
        transposed_values_(
            transpose(basis_values(batches.shape, degree, control_points(batches.shape, degree)))) {
    for (const std::vector<int>& subcell : subcells_) {
      rules_.push_back(subcell_rule(batches.shape, degree, subcell));
      maps_.emplace_back(batches, rules_.back().rule.points);
    }
  }

  void operator()(int batch, Pack* entries) {
    const int n = batches_->nodes;
    Packs stiffness(static_cast<std::size_t>(n) * n);
    Packs mass(n);
    for (std::size_t s = 0; s < subcells_.size(); ++s) {
      maps_[s].move_to(batch);
      for (int q = 0; q < maps_[s].size(); ++q) add_point(s, q, stiffness, mass);
    }
    scatter_add(mass.data(), batches_->dofs[batch], n, masses_->data());
    for (int i = 0; i < n; ++i) multiply(transposed_values_, &stiffness[i * n], &entries[i * n]);
  }

 private:
  void add_point(std::size_t s, int q, Packs& stiffness, Packs& mass) const {
    const int dim = dimension(batches_->shape);
    const std::vector<int>& nodes = subcells_[s];
    const int count = static_cast<int>(nodes.size());
    const Pack determinant = maps_[s].determinant()[q];
    const double weight = rules_[s].rule.weights[q];
    for (int m = 0; m < dim; ++m) {
      std::array<Pack, 8> slope{};
      for (int v = 0; v < count; ++v)
        for (int k = 0; k < dim; ++k) slope[v] += rules_[s].gradients[k](q, v) * maps_[s].cofactor(k, m)[q];
      for (int v = 0; v < count; ++v)
        for (int w = 0; w < count; ++w)
          stiffness[nodes[v] * batches_->nodes + nodes[w]] += weight * slope[v] * slope[w] / determinant;
    }
    for (int v = 0; v < count; ++v) mass[nodes[v]] += weight * rules_[s].values(q, v) * determinant;
  }

  const Batches* batches_;
  std::vector<double>* masses_;
  std::vector<std::vector<int>> subcells_;
  Table transposed_values_;
  std::vector<SubcellRule> rules_;
  std::vector<BatchMap> maps_;
};

std::vector<double> boundary_flags(const Space& space) {
  std::vector<double> flags(space.padded());
  for (std::size_t b = 0; b < space.blocks.size(); ++b) {
    const Batches& batches = space.blocks[b];
    const std::map<int, int> places = border_places(batches);
    for (const BoundaryFace& face : space.mesh().boundary) {
      if (face.block != static_cast<int>(b)) continue;
      const int place = places.at(face.cell);
      for (const int node : face_nodes(batches.shape, space.degree(), face.face))
        flags[batches.dofs[place / lanes][node * lanes + place % lanes]] = 1;
    }
  }
  space.assemble(flags);
  return flags;
}

}  // namespace

LaplacianIndicator::LaplacianIndicator(const Space& space, double constant)
    : space_(space),
      constant_(constant),
      u_(space.create_vector()),
      eta_(space.create_vector()),
      on_boundary_(boundary_flags(space)),
      gamma_(space.owned()) {
  std::vector<double> masses(space.padded());
  laplacian_ = assemble_matrix(
      space, [&](const Batches& batches) { return ElementLaplacian(batches, space.degree(), masses); });
  space.assemble(masses);
  std::transform(masses.begin(), masses.begin() + space.owned(), WriteView(eta_).data(),
                 [](double m) { return 1 / m; });
  check(MatDiagonalScale(laplacian_, eta_, nullptr));
  for (const Batches& batches : space.blocks) subcells_.push_back(net_cells(batches.shape, space.degree()));
}

const std::vector<double>& LaplacianIndicator::evaluate(const double* u) {
  constexpr double epsilon = 1e-10;
  std::copy_n(u, space_.owned(), WriteView(u_).data());
  check(MatMult(laplacian_, u_, eta_));
  const std::vector<double> eta = space_.with_ghosts(eta_);
  std::vector<Range> extremes(space_.padded(), empty_range);
  for (std::size_t b = 0; b < subcells_.size(); ++b) {
    const Batches& batches = space_.blocks[b];
    Packs values(batches.nodes);
    Packs low(batches.nodes);
    Packs high(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      gather(eta.data(), batches.dofs[batch], batches.nodes, values.data());
      low = high = values;
      for (const std::vector<int>& subcell : subcells_[b]) {
        for (const int i : subcell) {
          for (const int j : subcell) {
            low[i] = min(low[i], values[j]);
            high[i] = max(high[i], values[j]);
          }
        }
      }
      for (int k = 0; k < batches.nodes * lanes; ++k) {
        Range& node = extremes[batches.dofs[batch][k]];
        node = hull(node, {scalars(low.data())[k], scalars(high.data())[k]});
      }
    }
  }
  Exchange<Range>(space_.halo).combine(extremes.data(), [](Range& a, const Range& b) { a = hull(a, b); });
  for (int i = 0; i < space_.owned(); ++i) {
    const auto [low, high] = extremes[i];
    const double ratio =
        (constant_ * std::max(0.0, low * high) + epsilon) / (std::max(low * low, high * high) + epsilon);
    gamma_[i] = on_boundary_[i] > 0 ? 1 : std::min(1.0, ratio);
  }
  return gamma_;
}

}  // namespace subcell
