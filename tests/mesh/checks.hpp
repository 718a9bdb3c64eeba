#pragma once

#include <gtest/gtest.h>
#include <petscdmplex.h>
#include <petscsf.h>

#include <string>

#include "element/bernstein.hpp"
#include "element/quadrature.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"
#include "support/options.hpp"
#include "support/refusal.hpp"

namespace subcell::testing {

inline Mesh make_mesh(const std::string& line, const std::string& field = "",
                      MPI_Comm comm = PETSC_COMM_WORLD) {
  const ScopedOptions options(line);
  return mesh_from_options(comm, {}, field);
}

inline ::testing::AssertionResult has(const std::string& text, const std::string& part) {
  if (text.find(part) != std::string::npos) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << '"' << part << "\" is not in: " << text;
}

inline double sum(const Mesh& mesh, double value) { return reduce(mesh.comm, value, MPI_SUM); }

/// The integral of the Jacobian's determinant.
inline double measure(const Mesh& mesh) {
  long double total = 0;
  for (const CellBlock& block : mesh.blocks) {
    const Quadrature rule = quadrature(block.shape, mesh.dimension * block.geometry_degree - 1);
    const MapSampler map(block, rule.points);
    for (int cell = 0; cell < block.size(); ++cell)
      for (int q = 0; q < rule.size(); ++q)
        total += rule.weights[q] * determinant(map.jacobian(block.cell_geometry(cell), q));
  }
  return sum(mesh, static_cast<double>(total));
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

/// Each cell of `mesh` has the places and the vertex ids of the cell with its id in `serial`.
inline void expect_same_cells(const Mesh& mesh, const Mesh& serial) {
  ASSERT_EQ(mesh.global_cells, serial.global_cells);
  ASSERT_EQ(mesh.blocks.size(), serial.blocks.size());
  for (std::size_t b = 0; b < mesh.blocks.size(); ++b) {
    const CellBlock& own = mesh.blocks[b];
    const CellBlock& all = serial.blocks[b];
    for (int cell = 0; cell < own.size(); ++cell) {
      const auto same =
          static_cast<int>(std::find(all.ids.begin(), all.ids.end(), own.ids[cell]) - all.ids.begin());
      EXPECT_TRUE(std::equal(own.cell_geometry(cell), own.cell_geometry(cell + 1), all.cell_geometry(same)));
      for (int v = 0; v < vertex_count(own.shape); ++v)
        EXPECT_EQ(mesh.vertex_ids[cell_points(own, 0, cell)[v] - mesh.first_vertex],
                  serial.vertex_ids[cell_points(all, 0, same)[v] - serial.first_vertex]);
    }
  }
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
