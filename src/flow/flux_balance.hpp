#pragma once

#include <petscksp.h>

#include <vector>

#include "flow/traces.hpp"

namespace subcell {

/// Corrects the fluxes through the faces so that every cell balances. The correction is the lowest-order
/// Raviart-Thomas field of least L2 norm. Lagrange multipliers on the faces, from a Poisson problem, make
/// neighbours agree. Collective.
class FluxBalance {
 public:
  explicit FluxBalance(const Space& space);

  /// Scales the outflows of each connected part of the mesh to match its inflows. If nothing leaves, as when
  /// a flow starts from rest, the outlets of the first call are used. A part with no outlet gets no inflow.
  void scale_outflows(Traces& traces);
  /// Balances `fluxes`, which need not agree between neighbours, and makes them those of the traces on the
  /// boundary. Returns the L2 norm of the change.
  double correct(const Traces& traces, FaceValues& fluxes) const;

 private:
  /// With M the mass matrix of a cell's unit fluxes, A its inverse and a = A 1: a change of the fluxes is
  /// -(A - a a^T / sum(a)) multipliers - a / sum(a) imbalance.
  struct Cells {
    PerBatch<Pack> response;  ///< A - a a^T / sum(a)
    PerBatch<Pack> shares;    ///< a / sum(a), and then 1 / sum(a)
  };

  void number_faces();
  void find_parts();
  void add_cell_matrices(const Batches& batches);
  void make_solver();
  std::vector<double> mismatch(const Traces& traces, const FaceValues& fluxes) const;
  std::vector<double> solve(const std::vector<double>& mismatch, double tolerance) const;
  /// Changes the fluxes as the multipliers say. Returns the square of the norm of that change.
  double respond(const std::vector<double>& multipliers, FaceValues& fluxes) const;

  const Space& space_;
  std::vector<Cells> cells_;
  std::vector<PetscInt> numbers_;       ///< for each DMPlex point: its row, if it is a face
  std::vector<PetscInt> own_;           ///< the DMPlex points of this rank's rows
  std::vector<PetscInt> firsts_;        ///< the first row of each connected part
  std::vector<int> parts_;              ///< for each DMPlex point, its connected part
  std::vector<double> first_outflows_;  ///< for each boundary face, its outflow at the first call
  Handle<KSP> solver_;
};

}  // namespace subcell
