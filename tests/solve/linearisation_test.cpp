// The derivatives of the residual, and the spectrum that is built on them.

#include "solve/linear/linearisation.hpp"

#include <gtest/gtest.h>
#include <slepceps.h>

#include <algorithm>
#include <numbers>

#include "base/vec.hpp"
#include "model/settings.hpp"
#include "problem/formula.hpp"
#include "solve/spectrum.hpp"
#include "space/projection.hpp"
#include "support/operator.hpp"
#include "support/options.hpp"

namespace subcell {
namespace {

using testing::Residual;

/// A steady problem from a command line and a law, which is a flux if it speaks of u.
struct Bench {
  Bench(const std::string& line, const std::string& law, int degree)
      : options(line),
        mesh(mesh_from_options(PETSC_COMM_WORLD)),
        space(mesh, degree),
        problem(make_problem(law, mesh.dimension)),
        residual(space, problem, {-2, 2}) {}

  static Problem make_problem(const std::string& law, int dimension) {
    Problem problem;
    problem.steady = true;
    problem.range = Range{-2, 2};
    problem.inflow = formula_field("inflow", "x - y");
    if (law.find('u') != std::string::npos)
      problem.flux = formula_flux("flux", law, dimension);
    else
      problem.velocity = formula_fields("velocity", law, dimension).fields;
    return problem;
  }

  /// Coefficients that look random, and are the same on any number of ranks.
  Handle<Vec> rough(int seed) const {
    Handle<Vec> u = space.create_vector();
    project(space, Field([seed](const Point& x) {
              return std::sin(seed * (91 * x[0] + 57 * x[1] * x[1] + 33 * x[2]) + 1);
            }),
            0, Projection::nodal, u);
    return u;
  }

  testing::ScopedOptions options;
  Mesh mesh;
  Space space;
  Problem problem;
  Residual residual;
};

double relative_distance(Vec a, Vec b) {
  const Handle<Vec> difference = duplicate(a);
  double distance = 0;
  double size = 0;
  check(VecWAXPY(difference, -1, a, b));
  check(VecNorm(difference, NORM_2, &distance));
  check(VecNorm(b, NORM_2, &size));
  return distance / size;
}

/// The central difference of F = -r.
Handle<Vec> difference(Residual& residual, Vec u, Vec direction) {
  constexpr double h = 1e-7;
  const Handle<Vec> moved = duplicate(u);
  const Handle<Vec> ahead = duplicate(u);
  Handle<Vec> behind = duplicate(u);
  check(VecWAXPY(moved, h, direction, u));
  residual.evaluate(moved, ahead);
  check(VecWAXPY(moved, -h, direction, u));
  residual.evaluate(moved, behind);
  check(VecAXPBY(behind, -0.5 / h, 0.5 / h, ahead));
  return behind;
}

struct Case {
  std::string options;
  std::string law;
  int degree;
};

const std::string box = "-dm_plex_box_faces 4,3 ";
const std::string cube = "-dm_plex_dim 3 -dm_plex_box_faces 2,2,2 ";
const std::string torus = "-dm_plex_box_faces 4,3 -dm_plex_box_bd periodic,periodic ";
const std::string simplex = "-dm_plex_simplex 1 ";

// A rough state has no ties, so it lies away from the kinks, with the limiter at work nearly everywhere.
TEST(ParallelLinearisation, TheJacobianAgreesWithDifferences) {
  for (const Case& c : std::vector<Case>{{box, "y,-x", 2},
                                         {box + simplex, "1+x,y*y", 4},
                                         {box, "u^2/2,u", 3},
                                         {cube, "1,z,-y", 2},
                                         {cube + simplex, "sin(u),u,u^2", 2},
                                         {box + "-afc_scheme galerkin_l", "y,-x", 3},
                                         {box + "-afc_scheme ev_l", "u^2/2,u", 2},
                                         {box + "-afc_relax bounds", "1,0.3", 2},
                                         {box + "-afc_time_derivative local", "1,0.3", 2}}) {
    Bench s(c.options, c.law, c.degree);
    const Handle<Vec> u = s.rough(1);
    const Handle<Vec> direction = s.rough(2);
    const Handle<Vec> product = duplicate(u);
    Linearisation linearisation(s.residual.op, s.residual.guarantee, u, {});
    linearisation.move_to(0, u, 0);
    check(MatMult(linearisation.exact(), direction, product));
    EXPECT_LT(relative_distance(product, difference(s.residual, u, direction)), 1e-6)
        << c.options << " " << c.law;
  }
}

// The largest fronts have several packs of pivots, and the torus has no corner at which to begin.
TEST(ParallelLinearisation, TheFrontalFactorsInvertEachNewMatrix) {
  for (const Case& c : std::vector<Case>{{"-dm_plex_box_faces 23,17", "y,-x", 2},
                                         {"-dm_plex_box_faces 31,9 " + simplex, "1e-60,1e-60*x", 1},
                                         {torus, "1,0.4", 5},
                                         {"-dm_plex_dim 1 -dm_plex_box_faces 3", "1", 1},
                                         {"-dm_plex_dim 3 -dm_plex_box_faces 5,4,3", "1,z,-y", 3}}) {
    Bench s(c.options, c.law, c.degree);
    const Handle<Vec> x = s.rough(3);
    const Handle<Vec> b = duplicate(x);
    const Handle<Vec> found = duplicate(x);
    Linearisation linearisation(s.residual.op, s.residual.guarantee, x, {});
    linearisation.blend = {0.3, 0.01};
    Handle<KSP> ksp;
    check(KSPCreate(s.mesh.comm, ksp.out()));
    check(KSPSetType(ksp, KSPPREONLY));
    check(PCSetType(get(KSPGetPC, ksp), frontal_lu));
    for (const int seed : {1, 2}) {
      linearisation.move_to(0, s.rough(seed), 0, nullptr, ksp);
      check(MatMult(linearisation.approximate(), x, b));
      check(KSPSolve(ksp, b, found));
      EXPECT_LT(relative_distance(found, x), 1e-9) << c.options;
    }
  }
}

TEST(ParallelLinearisation, TheAssembledMatrixIsExactWhereCellsNeedNothingFromOthers) {
  for (const Case& c : std::vector<Case>{{box + "-afc_scheme lo", "y,-x", 3},
                                         {box + "-afc_scheme lo_full", "1+x,y", 2},
                                         {torus + "-afc_limit 0", "1,0.4", 4},
                                         {torus + simplex + "-afc_limit 0", "u^2/2,u", 2}}) {
    Bench s(c.options, c.law, c.degree);
    const Handle<Vec> u = s.rough(1);
    const Handle<Vec> direction = s.rough(2);
    const Handle<Vec> product = duplicate(u);
    Linearisation linearisation(s.residual.op, s.residual.guarantee, u, {});
    for (const Vec state : {Vec(direction), Vec(u)}) linearisation.move_to(0, state, 0);
    check(MatMult(linearisation.approximate(), direction, product));
    EXPECT_LT(relative_distance(product, difference(s.residual, u, direction)), 1e-6)
        << c.options << " " << c.law;
  }
}

// On a single cell, no bound comes from another one.
TEST(Linearisation, TheAssembledMatrixFollowsTheNodesThatAttainTheBounds) {
  for (const auto& [bounds, degree] :
       {std::pair("element", 4), {"subcell", 4}, {"element -afc_limiter net", 2}}) {
    Bench s(std::string("-dm_plex_box_faces 1,1 -afc_bounds ") + bounds, "1,0.4", degree);
    const Handle<Vec> u = s.rough(1);
    // Boundary terms are lumped, so the direction is zero there, and only inner rows count.
    const Field inner = [](const Point& x) {
      return x[0] * (1 - x[0]) * x[1] * (1 - x[1]) > 1e-9 ? 1.0 : 0.0;
    };
    const Handle<Vec> mask = duplicate(u);
    project(s.space, inner, 0, Projection::nodal, mask);
    const Handle<Vec> direction = s.rough(2);
    const Handle<Vec> product = duplicate(u);
    check(VecPointwiseMult(direction, mask, direction));
    Linearisation linearisation(s.residual.op, s.residual.guarantee, u, {});
    linearisation.move_to(0, u, 0);
    check(MatMult(linearisation.approximate(), direction, product));
    const Handle<Vec> expected = difference(s.residual, u, direction);
    for (const Vec v : {Vec(product), Vec(expected)}) check(VecPointwiseMult(v, mask, v));
    EXPECT_LT(relative_distance(product, expected), 1e-6) << bounds;
  }
}

/// All eigenvalues of M_L^-1 J by LAPACK, with J from differences. On one rank.
std::vector<std::complex<double>> dense_spectrum(Residual& residual, Vec u) {
  const int n = residual.op.space().owned();
  std::vector<double> matrix;
  const Handle<Vec> unit = duplicate(u);
  for (int j = 0; j < n; ++j) {
    check(VecZeroEntries(unit));
    WriteView{unit}[j] = 1;
    const Handle<Vec> column = difference(residual, u, unit);
    for (int i = 0; i < n; ++i) matrix.push_back(-ReadView(column)[i] / residual.op.space().lumped_mass()[i]);
  }
  Handle<Mat> dense;
  Handle<EPS> eps;
  check(MatCreateSeqDense(PETSC_COMM_SELF, n, n, matrix.data(), dense.out()));
  check(EPSCreate(PETSC_COMM_SELF, eps.out()));
  check(EPSSetOperators(eps, dense, nullptr));
  check(EPSSetType(eps, EPSLAPACK));
  check(EPSSolve(eps));
  std::vector<std::complex<double>> values;
  for (int i = 0; i < n; ++i) {
    double real = 0;
    double imaginary = 0;
    check(EPSGetEigenvalue(eps, i, &real, &imaginary));
    values.emplace_back(real, imaginary);
  }
  return values;
}

TEST(Spectrum, AgreesWithADenseSolve) {
  Bench s("-dm_plex_box_faces 6,5 -eps_ncv 30", "0.2+y,-x", 2);
  const Handle<Vec> u = s.rough(1);
  // The derivative holds the indicator fixed, and so must the differences.
  SmoothnessMarks marks;
  s.residual.op.mark(s.residual.at, u, marks);
  s.residual.at.marks = &marks;
  const SpectrumResult result =
      Spectrum(s.residual.op, read_spectrum_settings(PETSC_COMM_WORLD, "")).solve(s.residual.at, u);
  ASSERT_TRUE(result.converged);
  std::vector<std::complex<double>> all = dense_spectrum(s.residual, u);
  const auto expect_leading = [&](const std::vector<std::complex<double>>& found, auto key) {
    std::sort(all.begin(), all.end(), [&](auto a, auto b) { return key(a) > key(b); });
    for (std::size_t k = 0; k < found.size(); ++k) {
      EXPECT_NEAR(found[k].real(), all[k].real(), 1e-4 * std::abs(all[k]));
      EXPECT_NEAR(std::abs(found[k].imag()), std::abs(all[k].imag()), 1e-4 * std::abs(all[k]));
    }
  };
  expect_leading(result.rightmost, [](std::complex<double> z) { return z.real(); });
  expect_leading(result.largest, [](std::complex<double> z) { return std::abs(z); });
}

// Upwinding on n periodic cells has the eigenvalues n (exp(2 pi i k / n) - 1).
TEST(ParallelSpectrum, FindsBothEndsOfAKnownSpectrum) {
  constexpr int n = 320;
  Bench s("-dm_plex_dim 1 -dm_plex_box_faces 320 -dm_plex_box_bd periodic -afc_scheme lo -eps_nev 3", "1", 1);
  const SpectrumResult result =
      Spectrum(s.residual.op, read_spectrum_settings(PETSC_COMM_WORLD, "")).solve(s.residual.at, s.rough(1));
  ASSERT_TRUE(result.converged);
  EXPECT_NEAR(std::abs(result.rightmost[0]), 0, 1e-6);
  EXPECT_NEAR(result.rightmost[1].real(), n * (std::cos(2 * std::numbers::pi / n) - 1), 1e-6);
  EXPECT_NEAR(std::abs(result.rightmost[1].imag()), n * std::sin(2 * std::numbers::pi / n), 1e-6);
  EXPECT_NEAR(result.largest[0].real(), -2 * n, 1e-4);
  // The three-stage method is stable on the real axis down to -2.5127.
  EXPECT_NEAR(result.step_limit() * 2 * n, 2.5127, 1e-3);
}

}  // namespace
}  // namespace subcell
