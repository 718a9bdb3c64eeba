#include "mesh/checks.hpp"
#include "mesh/groups.hpp"

namespace subcell::testing {
namespace {

struct BoxCase {
  const char* options;
  int cells;
  int boundary;
  int euler;
};

TEST(ParallelBox, HasTheCountsOfItsGrid) {
  for (const BoxCase& box : std::vector<BoxCase>{
           {"-dm_plex_dim 1 -dm_plex_box_faces 5", 5, 2, 1},
           {"-dm_plex_dim 1 -dm_plex_box_faces 3 -dm_plex_box_bd periodic", 3, 0, 0},
           {"-dm_plex_box_faces 1,1", 1, 4, 1},
           {"-dm_plex_box_faces 4,3", 12, 14, 1},
           {"-dm_plex_box_faces 4,3 -dm_plex_simplex", 24, 14, 1},
           {"-dm_plex_box_faces 3,1 -dm_plex_box_bd periodic,none", 3, 6, 0},
           {"-dm_plex_box_faces 2,2 -dm_refine 1 -dm_plex_box_bd periodic,periodic -dm_plex_simplex", 32, 0,
            0},
           {"-dm_plex_dim 3 -dm_plex_box_faces 2,3,4", 24, 52, 1},
           {"-dm_plex_dim 3 -dm_plex_box_faces 2,3,4 -dm_plex_simplex", 144, 104, 1},
           {"-dm_plex_dim 3 -dm_plex_box_faces 2,3,4 -dm_plex_box_bd none,periodic,periodic", 24, 24, 0},
           {"-dm_plex_dim 3 -dm_plex_box_faces 3,3,3 -dm_plex_box_bd periodic,periodic,periodic "
            "-dm_plex_simplex",
            162, 0, 0}}) {
    SCOPED_TRACE(box.options);
    const Mesh mesh = make_mesh(box.options);
    expect_sound(mesh);
    EXPECT_EQ(mesh.global_cells, box.cells);
    EXPECT_EQ(boundary_faces(mesh), box.boundary);
    EXPECT_EQ(euler_characteristic(mesh), box.euler);
    EXPECT_NEAR(measure(mesh), 1, 1e-13);
    const Mesh serial = make_mesh(box.options, "", PETSC_COMM_SELF);
    expect_same_cells(mesh, serial);
    expect_same_cells(make_mesh(std::string(box.options) + " -petscpartitioner_type simple"), serial);
    if (!mesh.periodic && mesh.dimension > 1) {
      EXPECT_EQ(DMPlexCheckGeometry(mesh.dm), 0);
    }
  }
}

TEST(ParallelBox, NamesItsSides) {
  const Mesh mesh = make_mesh(
      "-dm_plex_dim 3 -dm_plex_box_faces 2,3,4 -dm_plex_simplex -dm_plex_box_lower -1,0,2 "
      "-dm_plex_box_upper 1,5,3");
  const std::array names{"left", "right", "front", "back", "bottom", "top"};
  for (const BoundaryFace& face : mesh.boundary) {
    const CellBlock& block = mesh.blocks[face.block];
    const Point x = centre(block, face.cell, entities(block.shape, 2)[face.face]);
    for (int side = 0; side < 6; ++side) {
      const bool on_side =
          std::abs(x[side / 2] - (side % 2 == 0 ? mesh.lower : mesh.upper)[side / 2]) < 1e-12;
      EXPECT_EQ(on_side, mesh.memberships[face.membership] == std::vector{find_group(mesh, names[side])});
    }
  }
  EXPECT_EQ(find_group(mesh, "5"), find_group(mesh, "Right"));
  EXPECT_TRUE(has(refusal([&] { find_group(mesh, "inlet"); }), "\"left\" (tag 6)"));
}

TEST(ParallelBox, RefusesSlips) {
  for (const auto& [line, cause] : std::vector<std::pair<const char*, const char*>>{
           {"-dm_plex_box_faces 8", "one for each direction"},
           {"-dm_plex_box_faces 2,3,4", "-dm_plex_dim 3"},
           {"-dm_plex_box_faces 0,4", "whole numbers"},
           {"-dm_plex_box_faces 2.5,4", "whole numbers"},
           {"-dm_plex_box_faces 8x8", "separated by commas"},
           {"-dm_plex_box_faces 100000,100000", "too many"},
           {"-dm_refine 20", "too many"},
           {"-dm_plex_box_upper 1,0", "y runs from 0 to 0"},
           {"-dm_plex_box_upper inf,1", "finite"},
           {"-dm_plex_box_bd periodic", "one for each direction"},
           {"-dm_plex_box_bd twist,none", "none or periodic"},
           {"-dm_plex_box_faces 4,2 -dm_plex_box_bd none,periodic", "at least 3 cells"}}) {
    EXPECT_TRUE(has(refusal([options = line] { make_mesh(options); }), cause));
  }
}

TEST(ParallelPlex, IsAdoptedInAnyState) {
  for (const BoxCase& box :
       std::vector<BoxCase>{{"-dm_plex_dim 1 -dm_plex_box_faces 5", 5, 2, 1},
                            {"-dm_plex_box_faces 4,3 -dm_distribute 0", 12, 14, 1},
                            {"-dm_plex_box_faces 4,3 -dm_distribute_overlap 1 -dm_refine 1", 48, 28, 1},
                            {"-dm_plex_box_faces 4,3 -dm_plex_interpolate 0", 12, 14, 1},
                            {"-dm_plex_box_faces 4,3 -dm_plex_box_bd periodic,none", 12, 8, 0},

                            {"-dm_plex_dim 3 -dm_plex_box_faces 2,3,4", 24, 52, 1},
                            {"-dm_plex_dim 3 -dm_plex_box_faces 2,3,4 -dm_plex_interpolate 0", 24, 52, 1}}) {
    SCOPED_TRACE(box.options);
    const Mesh mesh = mesh_from_dm(petsc_mesh(std::string("-dm_plex_simplex 0 ") + box.options));
    expect_sound(mesh);
    EXPECT_EQ(mesh.global_cells, box.cells);
    EXPECT_GT(mesh.first_vertex, 0);
    EXPECT_EQ(boundary_faces(mesh), box.boundary);
    EXPECT_EQ(euler_characteristic(mesh), box.euler);
    EXPECT_NEAR(measure(mesh), 1, 1e-13);
  }
}

TEST(ParallelPlex, KeepsFaceSetsAndCurvedCoordinates) {
  const Mesh box =
      mesh_from_dm(petsc_mesh("-dm_plex_simplex 0 -dm_plex_dim 3 -dm_plex_box_faces 2,3,4 -dm_refine 1"));
  EXPECT_EQ(boundary_faces(box, find_group(box, "5")), 4 * 3 * 4);
  // The measures are those that Gmsh reports.
  for (const auto& [file, size] : {std::pair{"disk_tri_o3", 3.1416642},
                                   {"ball_tet_o2", 4.1505767},
                                   {"cyl_hex_o2", 3.1414377},
                                   {"mixed_o1", 2},
                                   {"periodic_4.1", 1},
                                   {"periodic_o2_4.1", 1}}) {
    const Mesh mesh = mesh_from_dm(petsc_mesh(
        std::string("-dm_plex_filename " SUBCELL_SOURCE_DIR "/tests/mesh/cases/") + file + ".msh"));
    EXPECT_NEAR(measure(mesh), size, 1e-7) << file;
    EXPECT_EQ(mesh.periodic, *file == 'p') << file;
  }
  EXPECT_TRUE(
      has(refusal([] { mesh_from_dm(petsc_mesh("-dm_plex_shape sphere")); }), "2D cells in 3D space"));
  EXPECT_TRUE(has(
      refusal([] {
        mesh_from_dm(petsc_mesh("-dm_plex_simplex 0 -dm_plex_box_faces 2,4 -dm_plex_box_bd periodic,none"));
      }),
      "fewer than 3 cells"));
}

}  // namespace
}  // namespace subcell::testing
