#pragma once

#include <vector>

#include "space/space.hpp"

namespace subcell {

/// For each block, a number for each face of each cell.
using FaceValues = std::vector<PerBatch<Pack>>;

/// Calls `visit(block, batch, lane, face, point)` for each face of each cell, with its DMPlex point.
template <class Visit>
void for_each_side(const Space& space, Visit visit) {
  for (int b = 0; b < std::ssize(space.blocks); ++b) {
    const Batches& batches = space.blocks[b];
    const std::size_t faces = face_count(batches.shape);
    const std::vector<PetscInt>& points = batches.block->points[space.mesh().dimension - 1];
    for (int batch = 0; batch < batches.count; ++batch)
      for (int lane = 0; lane < batches.filled[batch]; ++lane)
        for (std::size_t face = 0; face < faces; ++face)
          visit(b, batch, lane, static_cast<int>(face), points[batches.cells[batch][lane] * faces + face]);
  }
}

/// The outward normal components of a pulled-back velocity on the faces of all cells, as Bernstein
/// coefficients.
class Traces {
 public:
  /// A face of the boundary, and where its cell is in the batches.
  struct Side {
    BoundaryFace face;
    int batch;
    int lane;
  };

  explicit Traces(const Space& space);

  /// The coefficients of one batch, as [face][node].
  Pack* of(int block, int batch) { return values_[block][batch]; }
  /// The boundary faces, in the order of the batches.
  const std::vector<Side>& boundary() const { return boundary_; }

  /// The integrals of the traces over the faces.
  FaceValues fluxes() const;
  double flux(const Side& side) const;
  /// Multiplies a trace by a factor, and then adds a constant with this flux.
  void change(const Side& side, double factor, double flux);
  /// Sets a trace to the multiple of its counterpart in `profiles` that has this flux.
  void assign(const Side& side, const Traces& profiles, double flux);
  /// Adds a constant to each interior face's trace, so that it has the given flux.
  void set_inner_fluxes(const FaceValues& fluxes);
  /// Makes the two sides of each interior face agree, on the mean of their traces. Collective.
  void match();

 private:
  const Space& space_;
  std::vector<PerBatch<Pack>> values_;
  /// For each block, the first node of each face, and then the total.
  std::vector<std::vector<int>> offsets_;
  std::vector<Side> boundary_;
  std::vector<bool> on_boundary_;
};

}  // namespace subcell
