// The residual, the indicator and the factors on a part of the mesh.

#include <gtest/gtest.h>

#include "base/vec.hpp"
#include "problem/formula.hpp"
#include "solve/linearisation.hpp"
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
    Marks old;
    Marks whole;
    op.mark(s.residual.at, u, whole);
    op.mark(s.residual.at, s.state("5*sin(4*x*y)"), old);
    const GradientIndicator::Scope scope = op.scope_of(s.where("hypot(x - 0.5, y - 0.5) < 0.15"));
    Marks found = old;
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

// PETSc's own ILU(0) of each rank's block, in the same order, is the reference. The scale is far outside the
// range of single precision.
TEST(ParallelParts, CompactFactorsAreThoseOfPetsc) {
  for (const std::string velocity : {"1,0.4", "1e-60,0.4e-60", "y,-x"}) {
    Carried s("-dm_plex_box_faces 9,7", velocity, 3);
    const Handle<Vec> u = s.state(hills);
    const Handle<Vec> b = s.state("sin(91*x + 57*y^2)");
    std::array<Handle<Vec>, 2> x{duplicate(u), duplicate(u)};
    for (const bool compact : {false, true}) {
      Linearisation linearisation(s.residual.op, s.residual.guarantee, u, {.own_linear_solver = !compact});
      Handle<KSP> ksp;
      check(KSPCreate(s.mesh.comm, ksp.out()));
      check(KSPSetType(ksp, KSPPREONLY));
      linearisation.prefer_factors(ksp);
      check(KSPSetFromOptions(ksp));
      ASSERT_EQ(linearisation.is_compact(ksp), compact);
      for (const Blend blend : {Blend{1, 0}, Blend{0.2, 0.01}}) {
        linearisation.blend = blend;
        linearisation.move_to(0, u, 0, nullptr, ksp);
        check(KSPSolve(ksp, b, x.at(compact ? 1 : 0)));
      }
    }
    check(VecAXPY(x[1], -1, x[0]));
    EXPECT_LT(norm_of(x[1]), 1e-4 * norm_of(x[0])) << velocity;
  }
}

}  // namespace
}  // namespace subcell
