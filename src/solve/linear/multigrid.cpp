#include "solve/linear/multigrid.hpp"

#include "base/amg.hpp"
#include "base/vec.hpp"
#include "element/bernstein.hpp"
#include "solve/linear/flow_order.hpp"

namespace subcell {
namespace {

constexpr double least_shift = 1e-3;
constexpr double largest_shift = 1;

/// The factor by which three sweeps with the preconditioner change the norm of a rough error.
double error_growth(KSP ksp, Mat a) {
  Handle<Vec> error;
  check(MatCreateVecs(a, error.out(), nullptr));
  const Handle<Vec> defect = duplicate(error);
  const Handle<Vec> correction = duplicate(error);
  check(VecSetRandom(error, nullptr));
  check(VecShift(error, -0.5));
  const double start = norm_of(error);
  for (int sweep = 0; sweep < 3; ++sweep) {
    check(MatMult(a, error, defect));
    check(PCApply(get(KSPGetPC, ksp), defect, correction));
    check(VecAXPY(error, -1, correction));
  }
  return norm_of(error) / start;
}

}  // namespace

Multigrid::Multigrid(const Space& space) : dimension_(space.mesh().dimension) {
  const Numbering linear(space.mesh(), 1);
  const std::vector<PetscInt> numbers = linear.global_numbers();
  const int most = 1 << space.mesh().dimension;
  check(MatCreateAIJ(space.comm(), space.owned(), linear.owned(), PETSC_DETERMINE, PETSC_DETERMINE, most,
                     nullptr, most, nullptr, interpolation_.out()));
  std::vector<bool> done(space.owned());
  for (std::size_t b = 0; b < space.blocks.size(); ++b) {
    const Batches& batches = space.blocks[b];
    const Table weights = elevation(batches.shape, 1, space.degree());
    for (int batch = 0; batch < batches.count; ++batch) {
      for (int k = 0; k < batches.nodes * lanes; ++k) {
        const int i = batches.dofs[batch][k];
        if (i >= space.owned() || done[i]) continue;
        done[i] = true;
        for (int v = 0; v < weights.columns(); ++v)
          if (const double weight = weights(k / lanes, v); weight > 1e-10)
            check(MatSetValue(interpolation_, space.first_global + i,
                              numbers[linear.blocks[b].dofs[batch][v * lanes + k % lanes]], weight,
                              INSERT_VALUES));
      }
    }
  }
  check(MatAssemblyBegin(interpolation_, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(interpolation_, MAT_FINAL_ASSEMBLY));
}

void Multigrid::prefer(KSP ksp) const {
  PC pc = get(KSPGetPC, ksp);
  check(PCSetType(pc, PCNONE));  // a TS may have made it a PCMG already, which would ask a DM for its levels
  check(PCSetType(pc, PCMG));
  check(PCSetUseAmat(pc, PETSC_FALSE));
  check(PCMGSetLevels(pc, 2, nullptr));
  // Smoothing twice would square the factors' error, and make the cycle indefinite where that is above 1.
  check(PCMGSetType(pc, PC_MG_KASKADE));
  check(PCMGSetInterpolation(pc, 1, interpolation_));
  KSP smoother = nullptr;
  check(PCMGGetSmoother(pc, 1, &smoother));
  check(KSPSetType(smoother, KSPRICHARDSON));
  check(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  prefer_flow_ordered_ilu(smoother);
  check(PCFactorSetZeroPivot(get(KSPGetPC, smoother), zero_pivot));
  prefer_amg(get(KSPGetPC, get(PCMGGetCoarseSolve, pc)), dimension_);
}

/// Algebraic multigrid needs a matrix near an M-matrix, so the coarse one gets the viscosity that upwinds
/// what its diffusion does not.
void Multigrid::upwind() {
  check(MatTranspose(galerkin_, transposed_ == nullptr ? MAT_INITIAL_MATRIX : MAT_REUSE_MATRIX,
                     transposed_.slot()));
  if (coarse_ == nullptr) check(MatDuplicate(galerkin_, MAT_DO_NOT_COPY_VALUES, coarse_.out()));
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(galerkin_, &first, &end));
  std::vector<double> row;
  for (PetscInt i = first; i < end; ++i) {
    PetscInt count = 0;
    PetscInt mirrored_count = 0;
    const PetscInt* columns = nullptr;
    const double* entries = nullptr;
    const double* mirrored = nullptr;
    check(MatGetRow(galerkin_, i, &count, &columns, &entries));
    check(MatGetRow(transposed_, i, &mirrored_count, nullptr, &mirrored));
    assert(count == mirrored_count);
    row.assign(entries, entries + count);
    const auto diagonal = std::find(columns, columns + count, i) - columns;
    for (PetscInt k = 0; k < count; ++k) {
      const double viscosity =
          std::max(std::abs(entries[k] - mirrored[k]) + std::min(entries[k] + mirrored[k], 0.0), 0.0) / 2;
      row[k] -= viscosity;
      row[diagonal] += viscosity;
    }
    check(MatSetValues(coarse_, 1, &i, count, columns, row.data(), INSERT_VALUES));
    check(MatRestoreRow(transposed_, i, &mirrored_count, nullptr, &mirrored));
    check(MatRestoreRow(galerkin_, i, &count, &columns, &entries));
  }
  check(MatAssemblyBegin(coarse_, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(coarse_, MAT_FINAL_ASSEMBLY));
}

Mat Multigrid::shifted(Mat fine) {
  if (shifted_ == nullptr) check(MatDuplicate(fine, MAT_DO_NOT_COPY_VALUES, shifted_.out()));
  check(MatSetOption(shifted_, MAT_USE_INODES, PETSC_FALSE));
  check(MatCopy(fine, shifted_, SAME_NONZERO_PATTERN));
  Handle<Vec> diagonal;
  check(MatCreateVecs(fine, diagonal.out(), nullptr));
  check(MatGetDiagonal(fine, diagonal));
  check(VecScale(diagonal, shift_));
  check(MatDiagonalSet(shifted_, diagonal, ADD_VALUES));
  return shifted_;
}

/// The coarse equations are sums of the rows as they were before their scaling. Only those conserve mass,
/// which is the slowest mode of a long step.
void Multigrid::coarsen(PC pc, Mat fine, Vec scale) {
  Handle<Vec> weights;
  if (scale != nullptr) {
    weights = duplicate(scale);
    check(VecCopy(scale, weights));
    check(VecReciprocal(weights));
    check(MatDiagonalScale(fine, weights, nullptr));
  }
  check(MatPtAP(fine, interpolation_, galerkin_ == nullptr ? MAT_INITIAL_MATRIX : MAT_REUSE_MATRIX, 1,
                galerkin_.slot()));
  if (scale != nullptr) {
    check(MatDiagonalScale(fine, scale, nullptr));
    check(MatDuplicate(interpolation_, MAT_COPY_VALUES, restriction_.out()));
    check(MatDiagonalScale(restriction_, weights, nullptr));
  }
  check(PCMGSetRestriction(pc, 1, scale != nullptr ? restriction_ : interpolation_));
}

bool Multigrid::set_up(KSP ksp, Mat fine, Vec scale) {
  PC pc = get(KSPGetPC, ksp);
  if (!has_type(pc, PCMG)) return false;
  check(PCSetDM(pc, nullptr));  // a TS leaves it one that knows no vectors
  coarsen(pc, fine, scale);
  upwind();
  KSP coarse = get(PCMGGetCoarseSolve, pc);
  check(KSPSetOperators(coarse, coarse_, coarse_));
  KSP smoother = nullptr;
  check(PCMGGetSmoother(pc, 1, &smoother));
  for (bool stable = false; !stable;) {
    check(KSPSetOperators(smoother, fine, shift_ > 0 ? shifted(fine) : fine));
    check(KSPSetUp(ksp));
    set_up_factors(smoother, true);
    check(KSPSetUpOnBlocks(smoother));
    stable = shift_ >= largest_shift || error_growth(smoother, fine) < 1;
    if (!stable) shift_ = std::max(3 * shift_, least_shift);
  }
  return true;
}

}  // namespace subcell
