// The residual, the indicator and the factors on a part of the mesh.

#include <gtest/gtest.h>

#include <set>

#include "base/vec.hpp"
#include "problem/formula.hpp"
#include "solve/nonlinear/active_set.hpp"
#include "space/projection.hpp"
#include "support/operator.hpp"
#include "support/options.hpp"

namespace subcell {
namespace {

struct Carried {
  Carried(const std::string& line, const std::string& velocity, int degree)
      : options(line),
        mesh(mesh_from_options(PETSC_COMM_WORLD)),
        space(mesh, degree),
        problem(make_problem(velocity, mesh.dimension)),
        residual(space, problem, {-1, 1}) {}

  static Problem make_problem(const std::string& velocity, int dimension) {
    Problem problem;
    problem.steady = true;
    problem.inflow = formula_field("inflow", "x - y");
    problem.velocity = formula_fields("velocity", velocity, dimension).fields;
    return problem;
  }

  Handle<Vec> state(const std::string& formula) const {
    Handle<Vec> u = space.create_vector();
    project(space, formula_field("state", formula), 0, Projection::nodal, u);
    return u;
  }

  NodeFlags where(const std::string& condition) const {
    NodeFlags flags;
    for (const double value : space.with_ghosts(state(condition))) flags.push_back(value > 0.5 ? 1 : 0);
    return flags;
  }

  testing::ScopedOptions options;
  Mesh mesh;
  Space space;
  Problem problem;
  testing::Residual residual;
};

const std::string hills = "sin(9*x)*cos(7*y) * (x + y < 1.4)";

TEST(ParallelParts, APartHasTheWholeResidualAndLeavesTheRest) {
  for (const std::string cells : {"", "-dm_plex_simplex 1"}) {
    Carried s("-dm_plex_box_faces 20,17 -afc_relax none " + cells, "y,-x", 2);
    const Handle<Vec> before = s.state(hills);
    const Handle<Vec> after = s.state(hills + " * (1 - (hypot(x - 0.1, y - 0.5) < 0.2))");
    const Selection part(s.space, s.where("hypot(x - 0.1, y - 0.5) < 0.35"));
    const Handle<Vec> expected = duplicate(before);
    const Handle<Vec> found = duplicate(before);
    s.residual.evaluate(after, expected);
    s.residual.evaluate(before, found);
    s.residual.at.part = &part;
    s.residual.evaluate(after, found);
    EXPECT_LT(reduce(s.mesh.comm, part.nodes.size(), MPI_SUM), 0.3 * s.space.global_size);
    check(VecAXPY(found, -1, expected));
    EXPECT_LT(norm_of(found), 1e-14 * norm_of(expected)) << cells;
  }
}

TEST(ParallelParts, AScopeRenewsTheMarksOfItsCellsAndNoOthers) {
  for (const int degree : {1, 2, 4}) {
    Carried s("-dm_plex_box_faces 40,33", "y,-x", degree);
    Operator& op = s.residual.op;
    const Handle<Vec> u = s.state(hills);
    SmoothnessMarks old;
    SmoothnessMarks whole;
    op.mark(s.residual.at, u, whole);
    op.mark(s.residual.at, s.state("5*sin(4*x*y)"), old);
    const GradientIndicator::Scope scope = op.cells_touching(s.where("hypot(x - 0.5, y - 0.5) < 0.15"));
    SmoothnessMarks found = old;
    op.mark(s.residual.at, u, found, &scope);
    double renewed = 0;
    for (int batch = 0; batch < s.space.blocks[0].count; ++batch) {
      for (int k = 0; k < mark::count; ++k) {
        const Pack expected = scope.cells[0][batch] > 0 ? whole[0][batch][k] : old[0][batch][k];
        EXPECT_EQ(sum(abs(found[0][batch][k] - expected), s.space.blocks[0].filled[batch]), 0) << degree;
        renewed += sum(abs(found[0][batch][k] - old[0][batch][k]), s.space.blocks[0].filled[batch]);
      }
    }
    EXPECT_GT(reduce(s.mesh.comm, renewed, MPI_SUM), 1);
  }
}

/// PETSc's ILU(0) of a rank's part of a matrix, with a row for each slot and every entry of the pattern's
/// blocks.
void solve_by_petsc(Mat matrix, const BlockPattern& pattern, Vec b, Vec x) {
  const PetscInt slots = group_size * pattern.rows();
  const std::vector<PetscInt> slot(pattern.slots.begin(), pattern.slots.end());
  const auto owned = static_cast<PetscInt>(slot.size());
  std::vector<PetscInt> node(slots, -1);
  for (PetscInt i = 0; i < owned; ++i) node[slot[i]] = i;
  Mat own = get(MatGetDiagonalBlock, matrix);
  Handle<Mat> padded;
  check(MatCreateSeqAIJ(PETSC_COMM_SELF, slots, slots, slots, nullptr, padded.out()));
  for (PetscInt i = 0; i < slots; ++i) {
    pattern.for_each_block(static_cast<int>(i / group_size), [&](PetscInt k) {
      for (PetscInt j = group_size * pattern.columns[k]; j < group_size * (pattern.columns[k] + 1); ++j) {
        double value = i == j ? 1 : 0;
        if (node[i] >= 0 && node[j] >= 0) check(MatGetValues(own, 1, &node[i], 1, &node[j], &value));
        check(MatSetValues(padded, 1, &i, 1, &j, &value, INSERT_VALUES));
      }
    });
  }
  check(MatAssemblyBegin(padded, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(padded, MAT_FINAL_ASSEMBLY));
  Handle<KSP> ksp;
  check(KSPCreate(PETSC_COMM_SELF, ksp.out()));
  check(KSPSetType(ksp, KSPPREONLY));
  check(KSPSetOperators(ksp, padded, padded));
  check(PCSetType(get(KSPGetPC, ksp), PCILU));
  check(PCFactorSetZeroPivot(get(KSPGetPC, ksp), 1e-250));
  Handle<Vec> y;
  check(VecCreateSeq(PETSC_COMM_SELF, slots, y.out()));
  check(VecSetValues(y, owned, slot.data(), ReadView(b).data(), INSERT_VALUES));
  check(KSPSolve(ksp, y, y));
  check(VecGetValues(y, owned, slot.data(), WriteView(x).data()));
}

// One scale is far outside the range of single precision. The groups are full, or not, or span cells.
TEST(ParallelParts, CompactFactorsAreThoseOfPetsc) {
  for (const auto& [velocity, cells, degree] :
       {std::tuple("1,0.4", "", 2), std::tuple("1e-60,0.4e-60", "", 3), std::tuple("y,-x", "", 4),
        std::tuple("y,-x", "-dm_plex_simplex 1", 1), std::tuple("-y,x", "-dm_plex_simplex 1", 3)}) {
    Carried s(std::string("-dm_plex_box_faces 9,7 ") + cells, velocity, degree);
    const Handle<Vec> u = s.state(hills);
    const Handle<Vec> b = s.state("sin(91*x + 57*y^2)");
    const Handle<Vec> found = duplicate(u);
    const Handle<Vec> expected = duplicate(u);
    Linearisation linearisation(s.residual.op, s.residual.guarantee, u, {});
    Handle<KSP> ksp;
    check(KSPCreate(s.mesh.comm, ksp.out()));
    check(KSPSetType(ksp, KSPPREONLY));
    linearisation.prefer_factors(ksp);
    ASSERT_TRUE(is_compact(ksp));
    for (const Blend blend : {Blend{1, 0}, Blend{0.2, 0.01}}) {
      linearisation.blend = blend;
      linearisation.move_to(0, u, 0, nullptr, ksp);
      check(KSPSolve(ksp, b, found));
      linearisation.move_to(0, u, 0);
      solve_by_petsc(linearisation.approximate(), linearisation.compact_pattern(), b, expected);
      check(VecAXPY(found, -1, expected));
      EXPECT_LT(norm_of(found), 1e-4 * norm_of(expected)) << velocity << cells << " " << degree;
    }
  }
}

// Each run ends with an estimate that is a tenth of the next whole residual.
TEST(ParallelParts, TheActiveSetEndsOnlyWhenItHasTwiceMisledWithoutGain) {
  Carried s("-dm_plex_box_faces 9,7", "y,-x", 2);
  const Handle<Vec> residual = s.state(hills);
  Linearisation linearisation(s.residual.op, s.residual.guarantee, residual, {});
  Handle<KSP> ksp;
  check(KSPCreate(s.mesh.comm, ksp.out()));
  linearisation.prefer_factors(ksp);
  linearisation.move_to(0, residual, 0, nullptr, ksp);
  ActiveSet active_set(s.residual.op, linearisation);
  active_set.tolerance = 1e-6;
  const auto narrows_after = [&](double gain) {
    check(VecScale(residual, gain));
    active_set.spent(0.1 * norm_of(residual));
    active_set.widen();
    active_set.narrow(residual, residual);
    return active_set.part() != nullptr;
  };
  for (const double gain : {1.0, 0.3, 0.3, 0.9, 0.3}) EXPECT_TRUE(narrows_after(gain)) << gain;
  for (const double gain : {0.9, 0.3}) EXPECT_FALSE(narrows_after(gain)) << gain;
}

TEST(ParallelParts, EachNodeHasASlotOfItsOwnAndFewAreSpare) {
  for (const std::string cells : {"", "-dm_plex_simplex 1"}) {
    for (const int degree : {1, 2, 3, 4}) {
      const Carried s("-dm_plex_box_faces 40,33 " + cells, "y,-x", degree);
      const std::vector<int> slots = group_nodes(s.space);
      const std::set<int> distinct(slots.begin(), slots.end());
      ASSERT_EQ(std::ssize(distinct), s.space.owned());
      EXPECT_EQ(*distinct.begin(), 0);
      const double most = cells.empty() && degree % 2 == 0 ? 1.1 : 1.45;
      EXPECT_LT(*distinct.rbegin(), most * s.space.owned()) << cells << " " << degree;
    }
  }
}

}  // namespace
}  // namespace subcell
