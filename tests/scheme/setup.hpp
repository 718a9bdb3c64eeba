#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <memory>
#include <string>

#include "base/vec.hpp"
#include "space/integrals.hpp"
#include "space/projection.hpp"
#include "support/operator.hpp"
#include "support/options.hpp"

namespace subcell::testing {

inline const std::string segments = "-dm_plex_dim 1 -dm_plex_box_faces 11";
inline const std::string quadrilaterals = "-dm_plex_box_faces 5,4";
inline const std::string triangles = "-dm_plex_box_faces 4,3 -dm_plex_simplex 1";
inline const std::string hexahedra = "-dm_plex_dim 3 -dm_plex_box_faces 3,2,2";
inline const std::string tetrahedra = "-dm_plex_dim 3 -dm_plex_box_faces 2,2,2 -dm_plex_simplex 1";

/// A box whose inner vertices are moved, so that no quadrilateral is a parallelogram.
inline Mesh warped_box(MPI_Comm comm, const std::string& options, double amplitude = 0.3) {
  const ScopedOptions scope(options);
  Mesh mesh = mesh_from_options(comm);
  const int dim = mesh.dimension;
  for (CellBlock& block : mesh.blocks) {
    for (std::size_t at = 0; at < block.geometry.size(); at += dim) {
      double* x = &block.geometry[at];
      double bump = dim == 1 ? amplitude / 4 : amplitude;
      for (int k = 0; k < dim; ++k) bump *= 2 * x[k] * (1 - x[k]);
      const double phase = 9 * x[0] + 7 * x[dim - 1];
      for (int k = 0; k < dim; ++k) x[k] += bump * std::sin(phase + 2 * k);
    }
  }
  return mesh;
}

/// A rough function from 0 to 1 of place alone, so that every partition sees the same state.
inline Field noise(double seed) {
  return [seed](const Point& x) {
    return std::pow(std::sin(seed + 137 * x[0] + 251 * x[1] + 313 * x[2] + 89 * x[0] * x[0]), 2);
  };
}

/// A space, an operator and a rough state within [0, 1].
struct Case {
  Case(const Mesh& mesh, int degree, Problem given, const std::string& options)
      : problem(std::move(given)),
        space(mesh, degree, problem.storage),
        u(space.create_vector()),
        r(space.create_vector()) {
    const ScopedOptions scope(options);
    project(space, noise(0), 0, Projection::nodal, u);
    residual = std::make_unique<Residual>(space, problem, Range{0, 1});
  }

  Problem problem;
  Space space;
  Handle<Vec> u;
  Handle<Vec> r;
  std::unique_ptr<Residual> residual;
};

/// Takes the longest Euler steps from a state whose nodes all lie on 0 or 1, so that any overshoot shows.
inline void expect_euler_steps_keep_bounds_and_mass(const Case& c) {
  project(c.space, Field([](const Point& x) { return noise(2).at(x, 0) > 0.5 ? 1.0 : 0.0; }), 0,
          Projection::nodal, c.u);
  const double dt = c.residual->take_longest_step();
  for (int step = 0; step < 4; ++step) {
    const double before = mass(c.space, c.u);
    const double supply = c.residual->evaluate_rate(c.u, c.r);
    check(VecAXPY(c.u, dt, c.r));
    EXPECT_GE(c.space.range_of(c.u).low, -1e-14);
    EXPECT_LE(c.space.range_of(c.u).high, 1 + 1e-14);
    EXPECT_NEAR(mass(c.space, c.u) - before, dt * supply, 1e-14);
  }
}

inline double largest_entry(Vec v) {
  double norm = 0;
  check(VecNorm(v, NORM_INFINITY, &norm));
  return norm;
}

}  // namespace subcell::testing
