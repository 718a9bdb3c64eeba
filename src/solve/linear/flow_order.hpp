#pragma once

#include <petscksp.h>

#include <span>
#include <vector>

namespace subcell {

/// Borrows the rows of a matrix of type SeqAIJ.
class SeqRows {
 public:
  explicit SeqRows(Mat matrix);
  SeqRows(const SeqRows&) = delete;
  SeqRows& operator=(const SeqRows&) = delete;
  ~SeqRows();

  /// a_ji in the place of each a_ij. The pattern must be symmetric.
  std::vector<double> mirrored() const;

  std::span<const PetscInt> starts;
  const PetscInt* columns = nullptr;
  const double* values = nullptr;

 private:
  Mat matrix_;
};

/// PETSc's threshold is absolute, and the entries have the user's units.
inline constexpr double zero_pivot = 1e-250;

/// The rows of a matrix in fronts from the inflow.
std::vector<PetscInt> flow_order(std::span<const PetscInt> starts, const PetscInt* columns,
                                 const double* values);

/// Registers `-pc_factor_mat_ordering_type flow`.
void register_flow_order();

/// Makes incomplete LU, on each rank's block, in the order of the flow the default preconditioner of `ksp`.
/// Options override it. Call it before the options are read.
void prefer_flow_ordered_ilu(KSP ksp);

/// Completes that choice, on several ranks too, and frees the pivots of the units. Call it once the matrix is
/// there, before the solve.
void set_up_factors(KSP ksp, bool own_zero_pivot);

}  // namespace subcell
