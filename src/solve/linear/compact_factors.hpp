#pragma once

#include <petscksp.h>

#include <functional>
#include <vector>

#include "solve/linear/block_pattern.hpp"
#include "solve/linear/small_block.hpp"
#include "space/cell_matrix.hpp"
#include "space/runs.hpp"

namespace subcell {

/// Block ILU(0) of each rank's part of a sum of element matrices. It does the work of the PC type
/// `compact_ilu`. Its blocks couple groups of nodes, and suit the processor's vectors. Unlike PETSc's factors
/// it is stored in the order of the flow and in single precision, and it overwrites the matrix. It can be
/// renewed and applied on some rows alone.
class CompactFactors final : public CellSum {
 public:
  static constexpr const char* type = "compact_ilu";

  /// Adds up the matrix in the sum that it is given.
  using Assembly = std::function<void(CellSum&)>;

  /// Collective.
  explicit CompactFactors(const Space& space);

  const BlockPattern& pattern() const { return pattern_; }

  /// Confines what follows to some whole groups of own nodes, or with null to all. The solution is not
  /// written elsewhere.
  void confine(const Runs* nodes);

  bool ordered() const { return ordered_; }
  /// Orders the rows by the flow in a matrix. `scales` has the size of each own row. Collective.
  void order(std::vector<double> scales, const Assembly& assembly);
  /// Collective.
  void assemble(std::vector<double> scales, const Assembly& assembly);
  /// Keeps the pivot of each own node i from falling below `least_pivot(i)`.
  void factor(const std::function<double(int i)>& least_pivot);
  void solve(const double* b, double* x);

  void add(int block, int place, const Pack* entries, int lane) override;
  void add_to_diagonal(int i, double value) override;

 private:
  /// An entry of another rank's part.
  struct Entry {
    double row, column, value;
  };

  float* slot_values() { return reinterpret_cast<float*>(work_.data()); }
  std::vector<double> block_sums() const;
  void prefetch_rows(const Batches& batches, int place) const;
  void send_ghost_rows(int block, int place, const Pack* entries, int lane);
  void exchange_entries();
  void substitute();

  const Space& space_;
  BlockPattern pattern_;
  bool ordered_ = false;
  Runs nodes_;                ///< those in use
  std::vector<int> rows_;     ///< likewise
  std::vector<char> in_use_;  ///< for each row
  /// Each row is divided by its scale. The factors are L D U, with the inverse of D in its place.
  std::vector<SmallBlock> values_;
  std::vector<double> inverse_scales_;  ///< for each own node
  std::vector<GroupValues>
      work_;  ///< for each row, a solution, a diagonal or least pivots; 0 on those not in use
  std::vector<std::uint8_t> in_cell_;  ///< for each row, 1 more than its number in the cell being added, or 0
  std::vector<PetscInt> places_;       ///< of that cell's blocks
  std::vector<std::vector<Entry>> outgoing_;
};

}  // namespace subcell
