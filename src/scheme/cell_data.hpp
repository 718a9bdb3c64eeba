#pragma once

#include "element/reference.hpp"
#include "flow/cell_flow.hpp"

namespace subcell {

/// The index of entry (k, l) of a symmetric matrix that is stored by its lower triangle.
constexpr int pair_index(int k, int l) { return k < l ? l * (l + 1) / 2 + k : k * (k + 1) / 2 + l; }

/// Numbers at the points or the nodes of each cell of a block. If they are constant on every cell, as J is on
/// an affine one, only one per cell is stored.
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
  /// Copies one number per cell or all of them, according to the storage.
  void set(int batch, const Pack* numbers) { std::copy_n(numbers, all_.stride(), all_[batch]); }
  /// The stored numbers of a batch, to be changed in place.
  Pack* stored(int batch) { return all_[batch]; }
  /// Keeps one number per cell from now on, if those of each cell are equal up to rounding.
  void compact();

 private:
  PerBatch<Pack> all_;
};

/// What the kernels read on one block of cells. Only what the scheme needs is stored. J is the determinant of
/// a cell's map, and V a pulled-back velocity.
struct CellData {
  CellData(const Batches& cells, const CellFlow& fields, int degree, FluxGraph flux_graph)
      : batches(&cells), flow(fields), ref(cells.shape, degree, flux_graph) {}

  const Batches* batches;
  const CellFlow& flow;
  Reference ref;

  /// With the assembled matrix: each cell's fraction of c_ij . V_j and c_ji . V_i, as [edge][2][component].
  PerBatch<Pack> shared_couplings;

  CellNumbers determinant;   ///< J times the storage coefficient, at the quadrature points
  CellNumbers lumped_mass;   ///< the mass of phi_i on the cell
  CellNumbers volume_ratio;  ///< the cell's mass divided by `determinant`, at the points

  /// Terms of order zero: the divergence of a velocity that has one, the reaction sigma and the source s.
  CellNumbers decay;  ///< the integral of phi_i (sigma + div v), with the divergence lumped
  CellNumbers load;   ///< the integral of phi_i s
  struct AtPoints {
    CellNumbers reaction;  ///< J sigma
    CellNumbers decay;     ///< J sigma + div V
    CellNumbers source;    ///< J s

    explicit operator bool() const { return static_cast<bool>(reaction); }
  } local;
  /// Under a nonlinear flux div v multiplies g(u), and is stored here: lumped, and then at the points.
  PerBatch<Pack> divergence;

  /// With `source_edge`: the time that the cell's mean velocity takes from node 0 to each node,
  /// and then one over the integral of each basis function.
  PerBatch<Pack> travel;

  /// With a velocity and local terms: the jump of a node's load near each cell; 0 where the source is smooth.
  /// It is empty if a constant source is smooth on the whole block.
  Packs source_edge;

  /// With a steady velocity and upwind bounds: the result of `weigh_entries` for each face.
  PerBatch<Singles> entry_weights;

  /// With a target in advective form: weights n_j, which sum to zero. The sum of n_j u_j is the group flux
  /// less v u_h, integrated outwards over the cell's interior faces.
  PerBatch<Pack> face_defects;
  PerBatch<Pack> outer_faces;  ///< 1 on the boundary and else 0, as [batch - interior][face]
  Packs at_inlet;              ///< 1 if the flow enters the cell from outside, and else 0

  PerBatch<Pack> diffusivity;        ///< K = J (dxi/dx) D (dxi/dx)^T, as [pair of directions][point]
  bool uniform_diffusivity = false;  ///< whether each cell has one K, which is then kept once
  /// The low-order k_ij, indexed by the pair of an edge's axes. The last entry is `diffusive_rate`.
  PerBatch<Pack> conductance;
  /// For each node, the extra rate in its allowance that it borrows from a far stiffer cell; or empty.
  PerBatch<Pack> borrowed_rate;
  Packs in_eddy;  ///< 1 on the cells in the eddies of a steady flow with diffusion; or empty
  /// The least Parameters::antidiffusion of each cell's nodes; or empty.
  Packs antidiffusion;

  /// Prefetches one of some equal parts of an array's entries, for a batch that comes a little after this
  /// one. Kernels spread the parts of their large arrays over their work.
  template <class T>
  void prefetch_after(int batch, const PerBatch<T>& numbers, int part = 0, int parts = 1) const {
    if (batch + batches_ahead >= batches->count) return;
    const T* first = numbers[batch + batches_ahead];
    prefetch(first + numbers.stride() * part / parts, first + numbers.stride() * (part + 1) / parts);
  }

  Pack diffusivity_at(int batch, int k, int l, int q) const {
    return diffusivity[batch]
                      [uniform_diffusivity ? pair_index(k, l) : pair_index(k, l) * ref.rule.size() + q];
  }
  /// The size of the sum over j of k_ij at a node, or 0 without diffusion.
  Pack diffusive_rate(int batch) const {
    return conductance ? conductance[batch][conductance.stride() - 1] : Pack{};
  }
  /// Under a velocity, the Peclet number between two nodes.
  Pack peclet(int batch) const {
    return ref.coupling_unit * flow.speed[batch][0] / (diffusive_rate(batch) + tiny);
  }
};

}  // namespace subcell
