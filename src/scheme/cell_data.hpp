#pragma once

#include "element/reference.hpp"
#include "flow/flow.hpp"

namespace subcell {

/// The place of entry (k, l) of a symmetric matrix among those on and below its diagonal.
constexpr int pair_index(int k, int l) { return k < l ? l * (l + 1) / 2 + k : k * (k + 1) / 2 + l; }

/// Numbers for the points or the nodes of each cell of a block. If every cell has just one, as an affine cell
/// has one J, it is kept once.
class CellNumbers {
 public:
  struct OfBatch {
    const Pack* numbers;
    int mask;
    Pack operator[](int k) const { return numbers[k & mask]; }
  };

  CellNumbers() = default;
  CellNumbers(int batches, int count) : all_(batches, count) {}

  OfBatch operator[](int batch) const { return {all_[batch], all_.stride() > 1 ? -1 : 0}; }
  explicit operator bool() const { return static_cast<bool>(all_); }
  const PerBatch<Pack>& all() const { return all_; }
  /// Takes as many as are kept.
  void set(int batch, const Pack* numbers) { std::copy_n(numbers, all_.stride(), all_[batch]); }

 private:
  PerBatch<Pack> all_;
};

/// What the kernels read on one block of cells. Only what the scheme needs is kept.
/// J is the determinant of a cell's map, and V a pulled-back velocity.
struct CellData {
  CellData(const Batches& cells, const CellFlow& fields, int degree, FluxGraph flux_graph)
      : batches(&cells), flow(fields), ref(cells.shape, degree, flux_graph) {}

  const Batches* batches;
  const CellFlow& flow;
  Reference ref;
  bool corrects_mass = false;  ///< by Reference::mass_correction

  /// With the assembled matrix: each edge's share of c_ij . V_j and of c_ji . V_i, as [edge][2][component].
  PerBatch<Pack> shared_couplings;

  CellNumbers determinant;   ///< J times the storage, at the points
  CellNumbers lumped_mass;   ///< the mass of phi_i on the cell
  CellNumbers volume_ratio;  ///< the cell's mass over `determinant`, at the points

  /// Terms of order zero: the divergence of a velocity that has one, the reaction sigma and the source s.
  PerBatch<Pack> decay;  ///< the integral of phi_i (sigma + div v), with the divergence lumped
  PerBatch<Pack> load;   ///< the integral of phi_i s
  PerBatch<Pack> local;  ///< J sigma, J sigma + div V and J s, each at the points
  /// Under a nonlinear flux the divergence acts on g(u), and stands apart: lumped, and then at the points.
  PerBatch<Pack> divergence;

  /// With a velocity and local terms: the time that the cell's mean velocity takes from node 0 to each node,
  /// and then one over the integral of each basis function.
  PerBatch<Pack> travel;

  /// With the same terms: by how much a node's load jumps near each cell. It is 0 where the source is smooth.
  Packs source_edge;

  /// With a velocity and other terms: n_j, such that the sum of n_j u_j is what the group flux carries out of
  /// the cell's inner faces beyond v u_h. They sum to zero.
  PerBatch<Pack> face_defects;
  PerBatch<Pack> inner_faces;  ///< for each face, 0 on the boundary and else 1
  Packs at_inlet;              ///< 1 if the flow enters the cell from outside, and else 0

  PerBatch<Pack> diffusivity;        ///< K = J (dxi/dx) D (dxi/dx)^T, as [pair of directions][point]
  bool uniform_diffusivity = false;  ///< whether each cell has one K, which is then kept once
  /// k_ij of the low-order scheme, by the pair of an edge's axes; and last, the size of a node's sum of them.
  PerBatch<Pack> conductance;
  /// For each node, what a far stiffer cell beside it adds to the rate that gives it room; or empty.
  PerBatch<Pack> borrowed_rate;
  Packs in_eddy;  ///< 1 on the cycles of a steady flow with diffusion; or empty

  Pack diffusivity_at(int batch, int k, int l, int q) const {
    return diffusivity[batch]
                      [uniform_diffusivity ? pair_index(k, l) : pair_index(k, l) * ref.rule.size() + q];
  }
  Pack diffusive_rate(int batch) const {
    return conductance ? conductance[batch][conductance.stride() - 1] : Pack{};
  }
  /// Under a velocity, the Peclet number between two nodes.
  Pack peclet(int batch) const {
    return ref.coupling_unit * flow.speed[batch][0] / (diffusive_rate(batch) + tiny);
  }
};

}  // namespace subcell
