#pragma once

#include <gtest/gtest.h>
#include <petscdmplex.h>
#include <petscsf.h>

#include <string>

#include "element/bernstein.hpp"
#include "element/quadrature.hpp"
#include "mesh/mesh.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"
#include "support/options.hpp"

namespace subcell::testing {

inline Mesh make_mesh(const std::string& line, const std::string& field = "",
                      MPI_Comm comm = PETSC_COMM_WORLD) {
  const ScopedOptions options(line);
  return mesh_from_options(comm, {}, field);
}

/// The message of the InputError that `body` throws.
template <class F>
std::string refusal(F body) {
  try {
    body();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(accepted)";
}

inline ::testing::AssertionResult has(const std::string& text, const std::string& part) {
  if (text.find(part) != std::string::npos) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << '"' << part << "\" is not in: " << text;
}

inline double sum(const Mesh& mesh, double value) { return reduce(mesh.comm, value, MPI_SUM); }

/// The integral of the Jacobian's determinant, which must be positive at every point of the rule.
inline double measure(const Mesh& mesh) {
  const int dim = mesh.dimension;
  double total = 0;
  for (const CellBlock& block : mesh.blocks) {
    const Quadrature rule = quadrature(block.shape, dim * block.geometry_degree);
    std::array<Table, 3> slopes;
    for (int k = 0; k < dim; ++k)
      slopes[k] = basis_derivatives(block.shape, block.geometry_degree, rule.points, k);
    for (int cell = 0; cell < block.size(); ++cell) {
      for (int q = 0; q < rule.size(); ++q) {
        std::array<Point, 3> j{};
        for (int k = dim; k < 3; ++k) j[k][k] = 1;
        for (int k = 0; k < dim; ++k)
          for (int i = 0; i < block.geometry_stride(); ++i)
            j[k][i % dim] += slopes[k](q, i / dim) * block.cell_geometry(cell)[i];
        double det = 0;
        for (int k = 0; k < 3; ++k)
          det += j[0][k] * (j[1][(k + 1) % 3] * j[2][(k + 2) % 3] - j[1][(k + 2) % 3] * j[2][(k + 1) % 3]);
        EXPECT_GT(det, 0);
        total += rule.weights[q] * det;
      }
    }
  }
  return sum(mesh, total);
}

/// Vertices less edges plus faces less cells, each counted on the rank that owns it.
inline int euler_characteristic(const Mesh& mesh) {
  PetscSF sf = nullptr;
  PetscInt leaf_count = 0;
  const PetscInt* leaves = nullptr;
  check(DMGetPointSF(mesh.dm, &sf));
  check(PetscSFGetGraph(sf, nullptr, &leaf_count, &leaves, nullptr));
  PetscInt total = 0;
  for (int k = 0; k <= mesh.dimension && mesh.first_vertex > 0; ++k) {
    PetscInt begin = 0;
    PetscInt end = 0;
    check(DMPlexGetDepthStratum(mesh.dm, k, &begin, &end));
    PetscInt owned = end - begin;
    for (PetscInt i = 0; i < leaf_count; ++i)
      owned -= static_cast<int>(leaves[i] >= begin && leaves[i] < end);
    total += k % 2 == 0 ? owned : -owned;
  }
  return static_cast<int>(sum(mesh, total));
}

/// PETSc's own checks of the DMPlex, and that the ids are a permutation as far as two sums can tell.
inline void expect_sound(const Mesh& mesh) {
  EXPECT_EQ(DMPlexCheckSymmetry(mesh.dm), 0);
  EXPECT_EQ(DMPlexCheckSkeleton(mesh.dm, 0), 0);
  EXPECT_EQ(DMPlexCheckFaces(mesh.dm, 0), 0);
  EXPECT_EQ(DMPlexCheckInterfaceCones(mesh.dm), 0);
  double ids = 0;
  double squares = 0;
  for (const CellBlock& block : mesh.blocks) {
    for (const std::int64_t id : block.ids) {
      ids += static_cast<double>(id);
      squares += static_cast<double>(id * id);
    }
  }
  const auto n = static_cast<double>(mesh.global_cells);
  EXPECT_EQ(sum(mesh, ids), n * (n - 1) / 2);
  EXPECT_EQ(sum(mesh, squares), n * (n - 1) * (2 * n - 1) / 6);
}

/// The number of boundary faces in one group, or of all if `group` is negative.
inline int boundary_faces(const Mesh& mesh, int group = -1) {
  double count = 0;
  for (const BoundaryFace& face : mesh.boundary) {
    const std::vector<int>& groups = mesh.memberships[face.membership];
    if (group < 0 || std::find(groups.begin(), groups.end(), group) != groups.end()) ++count;
  }
  return static_cast<int>(sum(mesh, count));
}

}  // namespace subcell::testing
