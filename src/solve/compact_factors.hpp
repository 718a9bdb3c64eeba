#pragma once

#include <petscksp.h>

#include <functional>
#include <optional>
#include <vector>

#include "space/cell_matrix.hpp"
#include "space/runs.hpp"

namespace subcell {

/// ILU(0) of each rank's block of a sum of element matrices, as a PCSHELL. Unlike PETSc's it is stored in the
/// order of the flow and in single precision, and it overwrites the matrix: a third of the memory. It can be
/// renewed and applied on some rows alone.
class CompactFactors final : public CellSum {
 public:
  /// Adds up the matrix in the sum that it is given.
  using Assembly = std::function<void(CellSum&)>;

  /// Collective.
  explicit CompactFactors(const Space& space);

  void install(PC pc);
  bool installed_in(PC pc) const;

  /// Confines what follows to some own nodes, or with null to all. The solution is not written elsewhere.
  void confine(const Runs* nodes);

  bool ordered() const { return ordered_; }
  /// Takes the order from a matrix. `scales` has the size of each own row. Collective.
  void order(std::vector<double> scales, const Assembly& assembly);
  /// Collective.
  void assemble(std::vector<double> scales, const Assembly& assembly);
  void factor();

  void add(int block, int place, const Pack* entries, int lane) override;
  void add_to_diagonal(int i, double value) override;

 private:
  /// An entry of another rank's block.
  struct Entry {
    double row, column, value;
  };

  void find_pattern();
  void sort_pattern();
  float* find(int row, int column);
  template <class Visit>
  void for_each_entry(int row, Visit visit) const;
  void gather_into_patches();
  void prefetch(PetscInt entry) const;
  void prefetch_cell(int block, int place) const;
  void send_entries();
  void solve(const double* b, double* x);

  const Space& space_;
  bool ordered_ = false;
  std::vector<PetscInt> node_;  ///< of each row
  std::vector<int> row_;        ///< of each own node
  Runs rows_;                   ///< those in use
  std::vector<bool> in_use_;
  /// The entries left of the diagonal come first, so that each half of a solve reads one stretch of memory.
  std::vector<PetscInt> lower_, upper_, columns_;
  /// Each row is divided by its scale. The factors have the inverse of U's diagonal.
  std::vector<float> values_;
  std::vector<double> inverse_scales_;  ///< for each row
  std::vector<double> work_;            ///< for each row, a solution or a diagonal; 0 on those not in use
  std::vector<std::uint8_t> in_cell_;   ///< for each row: 1 more than its node of the cell being added, or 0
  std::vector<std::vector<Entry>> outgoing_;
};

}  // namespace subcell
