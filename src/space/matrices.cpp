#include "space/matrices.hpp"

#include "element/bernstein.hpp"
#include "space/batch_map.hpp"

namespace subcell {
namespace {

void add_batch(const Batches& batches, int batch, const std::vector<PetscInt>& numbers, const Packs& entries,
               Mat a) {
  const int n = batches.nodes;
  std::vector<PetscInt> rows(n);
  std::vector<double> values(entries.size());
  for (int lane = 0; lane < batches.filled[batch]; ++lane) {
    for (int i = 0; i < n; ++i) rows[i] = numbers[batches.dofs[batch][i * lanes + lane]];
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = entries[k][lane];
    check(MatSetValues(a, n, rows.data(), n, rows.data(), values.data(), ADD_VALUES));
  }
}

Handle<Mat> empty_matrix(const Space& space, MatType type) {
  const auto size = static_cast<PetscInt>(space.global_size);
  Handle<Mat> a;
  check(MatCreate(space.comm(), a.out()));
  check(MatSetSizes(a, space.owned(), space.owned(), size, size));
  check(MatSetType(a, type));
  return a;
}

void finish(Mat a) {
  check(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
}

}  // namespace

Handle<Mat> assemble_matrix(const Space& space,
                            const std::function<ElementMatrices(const Batches&)>& for_block) {
  const std::vector<PetscInt> numbers = space.global_numbers();
  const Handle<Mat> pattern = empty_matrix(space, MATPREALLOCATOR);
  check(MatSetUp(pattern));
  for (const Batches& batches : space.blocks) {
    const Packs zeros(static_cast<std::size_t>(batches.nodes) * batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) add_batch(batches, batch, numbers, zeros, pattern);
  }
  finish(pattern);

  Handle<Mat> a = empty_matrix(space, MATAIJ);
  check(MatPreallocatorPreallocate(pattern, PETSC_TRUE, a));
  for (const Batches& batches : space.blocks) {
    const ElementMatrices fill = for_block(batches);
    Packs entries(static_cast<std::size_t>(batches.nodes) * batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      fill(batch, entries.data());
      add_batch(batches, batch, numbers, entries, a);
    }
  }
  finish(a);
  return a;
}

Handle<Mat> assemble_mass_matrix(const Space& space) {
  return assemble_matrix(space, [&](const Batches& batches) -> ElementMatrices {
    const Quadrature rule = space.product_quadrature(batches);
    const Table basis = basis_values(batches.shape, space.degree(), rule.points);
    return [&space, map = BatchMap(batches, rule.points), basis, test = testing_table(basis, rule)](
               int batch, Pack* entries) mutable {
      map.move_to(batch);
      const Pack* density = space.density(map);
      Packs weighted(basis.rows());
      for (int j = 0; j < basis.columns(); ++j) {
        for (int q = 0; q < basis.rows(); ++q) weighted[q] = basis(q, j) * density[q];
        multiply(test, weighted.data(), entries + static_cast<std::ptrdiff_t>(j) * basis.columns());
      }
    };
  });
}

Handle<KSP> create_mass_solver(const Space& space, double tolerance) {
  const Handle<Mat> mass = assemble_mass_matrix(space);
  check(MatSetOption(mass, MAT_SPD, PETSC_TRUE));
  Handle<KSP> ksp;
  check(KSPCreate(space.comm(), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, "mass_"));
  check(KSPSetOperators(ksp, mass, mass));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, tolerance, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  constexpr int most_to_factor = 500000;  // beyond it, the factors take too much memory
  if (size_of(space.comm()) == 1 && space.mesh().dimension < 3 && space.owned() < most_to_factor) {
    PC pc = nullptr;
    check(KSPSetType(ksp, KSPPREONLY));
    check(KSPGetPC(ksp, &pc));
    check(PCSetType(pc, PCLU));
    check(PCFactorSetZeroPivot(pc, 0));
  }
  check(KSPSetFromOptions(ksp));
  check(KSPSetUp(ksp));
  check(KSPSetUpOnBlocks(ksp));
  return ksp;
}

}  // namespace subcell
