#include <dlfcn.h>
#include <fmt/format.h>

#include <filesystem>
#include <numbers>
#include <sstream>

#include "base/options_files.hpp"
#include "base/text.hpp"
#include "mesh/checks.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/fuzz.hpp"
#include "mesh/gmsh/sdk.hpp"
#include "mesh/groups.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/seams.hpp"

namespace subcell::testing {
namespace {

const std::string cases = SUBCELL_SOURCE_DIR "/tests/mesh/cases/";

/// Loading the SDK here saves each reader's process from doing so.
[[maybe_unused]] const void* const sdk = dlopen("libsubcell_gmsh.so", RTLD_LAZY);

Mesh open(const std::string& path, const std::string& more = "", const std::string& field = "") {
  return make_mesh(fmt::format("-dm_plex_filename \"{}\" {}", path, more), field);
}

/// Only rank 0's copy is read.
Mesh open_text(const std::string& text, const std::string& name = "made.msh", const std::string& more = "",
               const std::string& field = "") {
  return open(ScratchFolder().write(name, text), more, field);
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

std::string utf16(const std::string& latin1, bool big_endian) {
  std::string wide;
  for (const char c : latin1) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

/// A file of version 2.2, from lines of "x y z" and of "type physical nodes...", which it numbers from 1.
std::string msh(const std::vector<std::string>& nodes, const std::vector<std::string>& elements) {
  std::string text = fmt::format("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) text += fmt::format("{} {}\n", i + 1, nodes[i]);
  text += fmt::format("$EndNodes\n$Elements\n{}\n", elements.size());
  for (std::size_t i = 0; i < elements.size(); ++i) {
    const std::size_t type_end = elements[i].find(' ');
    const std::size_t tag_end = elements[i].find(' ', type_end + 1);
    text += fmt::format("{} {} 2{} 1{}\n", i + 1, elements[i].substr(0, type_end),
                        elements[i].substr(type_end, tag_end - type_end), elements[i].substr(tag_end));
  }
  return text + "$EndElements\n";
}

const std::vector<std::string> square{"0 0 0", "1 0 0", "1 1 0", "0 1 0"};
const std::string two_triangles = msh(square, {"1 7 1 2", "1 8 2 3", "2 1 1 2 3", "2 1 1 3 4"});

/// Runs a table of files and their outcomes.
void check_outcomes(const std::string& table) {
  std::istringstream rows(read_file(table));
  std::string row;
  std::getline(rows, row);
  int count = 0;
  for (; std::getline(rows, row); ++count) {
    SCOPED_TRACE(row);
    std::string file;
    std::string outcome;
    int dim = 0;
    int cells = 0;
    double size = 0;
    std::istringstream(row) >> file >> outcome >> dim >> cells >> size;
    const std::string path = std::filesystem::path(table).replace_filename(file);
    Mesh mesh;
    ::testing::internal::CaptureStderr();
    const std::string message = refusal([&] { mesh = open(path); });
    const std::string warnings = ::testing::internal::GetCapturedStderr();
    if (mesh.dm == nullptr || outcome == "refuse") {
      EXPECT_TRUE(outcome == "refuse" || outcome == "either") << message;
      EXPECT_TRUE(has(message, file));
      const std::string note = row.substr(row.rfind('\t') + 1);
      if (outcome == "refuse") {
        EXPECT_TRUE(has(message, note.substr(0, note.find(';'))));
      }
      continue;
    }
    if (outcome == "warn" && rank_of(mesh.comm) == 0) {
      EXPECT_TRUE(has(warnings, row.substr(row.rfind('\t') + 1)));
    }
    expect_sound(mesh);
    EXPECT_EQ(mesh.dimension, dim);
    EXPECT_EQ(mesh.global_cells, cells);
    EXPECT_NEAR(measure(mesh), size, 1e-7 * size);
  }
  EXPECT_GT(count, 0);
}

/// SUBCELL_MESH_TABLE names another table to run, with its files beside it.
TEST(Import, GivesEachCaseItsOutcome) {
  const char* other = std::getenv("SUBCELL_MESH_TABLE");
  check_outcomes(other != nullptr ? other : cases + "expected.tsv");
}

TEST(ParallelImport, DistributesAndRefinesWithoutChangingTheDomain) {
  for (const char* file : {"line1d_rev", "mixed_o2", "disk_quad_incomplete_o3", "periodic_o2_2.2",
                           "periodic_2x2quad", "ball_tet_o2", "cyl_hex20", "tags_sparse", "multi_five_2.2"}) {
    SCOPED_TRACE(file);
    const std::string line = fmt::format("-dm_plex_filename \"{}{}.msh\"", cases, file);
    const Mesh serial = make_mesh(line, "", PETSC_COMM_SELF);
    const Mesh serial_fine = make_mesh(line + " -dm_refine 1", "", PETSC_COMM_SELF);
    const Mesh fine = make_mesh(line + " -dm_refine 1");
    expect_same_cells(make_mesh(line + " -petscpartitioner_type simple"), serial);
    expect_same_cells(fine, serial_fine);
    expect_sound(fine);
    EXPECT_EQ(fine.global_cells, serial.global_cells << serial.dimension);
    EXPECT_NEAR(measure(fine), measure(serial), 1e-13 * measure(serial));
    EXPECT_EQ(euler_characteristic(fine), euler_characteristic(serial));
    EXPECT_EQ(euler_characteristic(fine), fine.periodic ? 0 : 1);
    for (int group = -1; group < static_cast<int>(serial.groups.size()); ++group)
      EXPECT_EQ(boundary_faces(fine, group), boundary_faces(serial, group) << (serial.dimension - 1));
  }
}

TEST(Import, KeepsEveryGroupOfAFace) {
  for (const char* file : {"multi_curve_2.2.msh", "multi_curve_4.1.msh"}) {
    const Mesh mesh = open(cases + file);
    EXPECT_EQ(boundary_faces(mesh, find_group(mesh, "inflow")), 6);
    EXPECT_EQ(boundary_faces(mesh, find_group(mesh, "out_flow")), 6);
    EXPECT_EQ(boundary_faces(mesh, find_group(mesh, "7")), 12);
  }
  const Mesh converted = open_text(two_triangles);  // its groups share one entity
  EXPECT_EQ(boundary_faces(converted, find_group(converted, "7")), 1);
  EXPECT_EQ(boundary_faces(converted, find_group(converted, "8")), 1);
}

TEST(Import, ReadsRepeatedSections) {
  const std::string old = msh({"0 0 0", "1 0 0", "1 1 0"}, {"2 1 1 2 3"}) +
                          "$Nodes\n2\n4 0 1 0\n1 0 0 0\n$EndNodes\n"
                          "$Elements\n2\n1 2 2 1 1 1 3 4\n2 1 2 7 1 4 1\n$EndElements\n";
  const std::string recent =
      "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
      "$Entities\n0 1 1 0\n1 0 0 0 0 1 0 1 7 0\n1 0 0 0 1 1 0 0 0\n$EndEntities\n"
      "$Nodes\n1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n1 1 0\n$EndNodes\n"
      "$Elements\n1 1 1 1\n2 1 2 1\n1 1 2 3\n$EndElements\n"
      "$Nodes\n1 1 4 4\n2 1 0 1\n4\n0 1 0\n$EndNodes\n"
      "$Elements\n2 2 1 2\n2 1 2 1\n1 1 3 4\n1 1 1 1\n2 4 1\n$EndElements\n";
  for (const std::string& text : {old, recent, recent + recent}) {
    const Mesh mesh = open_text(text);
    EXPECT_EQ(mesh.global_cells, 2);
    EXPECT_NEAR(measure(mesh), 1, 1e-14);
    EXPECT_EQ(boundary_faces(mesh, find_group(mesh, "7")), 1);
  }
}

TEST(Import, ReadsTheNamesOfVersion20) {
  for (const char* names : {"7 \"inlet\"\n8 \"2 walls\"\n", "1 7 \"inlet\"\n1 8 \"2 walls\"\n"}) {
    const Mesh mesh = open_text(replaced(two_triangles, "2.2 0 8", "2.0 0 8") + "$PhysicalNames\n2\n" +
                                names + "$EndPhysicalNames\n");
    EXPECT_EQ(mesh.groups[find_group(mesh, "inlet")].tag, 7);
    EXPECT_EQ(mesh.groups[find_group(mesh, "2 walls")].tag, 8);
  }
}

TEST(Import, TellsALonePartitionFromAPart) {
  const auto tagged = [](const std::string& tags, const std::string& version = "2.2") {
    std::string text = replaced(msh(square, {"2 1 1 2 3", "2 1 1 3 4"}), "2.2", version);
    return replaced(replaced(text, "1 2 2 1 1 ", "1 2 " + tags + " "), "2 2 2 1 1 ", "2 2 " + tags + " ");
  };
  EXPECT_EQ(open_text(tagged("4 1 1 1 1")).global_cells, 2);
  EXPECT_EQ(open_text(tagged("3 1 1 0", "2.1"), "a_1.msh").global_cells, 2);
  EXPECT_TRUE(has(refusal([&] { open_text(tagged("4 1 1 1 1"), "a_1.msh"); }), "no cells of partition 2"));
  EXPECT_TRUE(has(refusal([&] { open_text(tagged("5 1 1 2 1 -3")); }), "no cells of partition 3"));
  EXPECT_TRUE(has(refusal([&] { open_text(tagged("3 1 1 2", "2.1")); }), "no cells of partition 1"));
}

TEST(Import, ReadsCellsOfDifferentOrders) {
  const Mesh mesh = open_text(msh({"0 0 0", "1 0 0", "1 1 0", "0 1 0", "0.5 -0.15 0", "1 0.5 0", "0.5 0.5 0"},
                                  {"9 1 1 2 3 5 6 7", "2 1 1 3 4"}));
  EXPECT_NEAR(measure(mesh), 1.1, 1e-14);
}

TEST(Import, ReadsEveryTypeOfCell) {
  for (const char* shape : {"Rectangle(1) = {0, 0, 0, 2, 1};", "Box(1) = {0, 0, 0, 2, 1, 1};"})
    for (int kind = 0; kind < 16; ++kind) {
      const std::string script = fmt::format(
          "SetFactory(\"OpenCASCADE\"); {} Transfinite Curve{{:}} = 2; Transfinite Surface{{:}}; Transfinite "
          "Volume{{:}};"
          "Mesh.RecombineAll = {}; Mesh.SecondOrderIncomplete = {}; Mesh.ElementOrder = {};\n",
          shape, kind % 2, kind / 2 % 2, 1 + kind / 4);
      SCOPED_TRACE(script);
      const Mesh mesh = open_text(script, "a.geo");
      EXPECT_EQ(mesh.blocks[0].geometry_degree, 1 + kind / 4);
      EXPECT_EQ(is_simplex(mesh.blocks[0].shape), kind % 2 == 0);
      EXPECT_NEAR(measure(mesh), 2, 1e-9);
    }
}

TEST(Import, ReadsAnyEncoding) {
  const std::string latin1 = two_triangles +
                             "$PhysicalNames\r\n1\r\n1 7 \"entr\xe9"
                             "e\"\r\n$EndPhysicalNames";
  for (const std::string& text : {latin1, "\xff\xfe" + utf16(latin1, false), utf16(latin1, true)}) {
    const Mesh mesh = open_text(text);
    EXPECT_EQ(mesh.groups[find_group(mesh, "entr\u00e9e")].tag, 7);
  }
}

TEST(ParallelImport, NamesTheCauseOfARefusal) {
  const std::vector<std::string> fan{"0 0 0", "1 0 0", "0.5 1 0", "0.5 0.5 0", "0.5 -1 0"};
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {msh(square, {"3 1 1 2 4 3"}), "quadrilateral at (0.5, 0.5) is tangled"},
           {msh({"0 0 0", "1 0 0", "2 0 0"}, {"2 1 1 2 3"}), "triangle at (1, 0) is degenerate"},
           {msh({"0 0 0", "1 0 0", "0 1 0", "0.5 0.7 0", "0.5 0.5 0", "0 0.5 0"}, {"9 1 1 2 3 4 5 6"}),
            "is tangled"},
           {msh(fan, {"2 1 1 2 3", "2 1 1 2 4"}), "tangled at (0.5, 0)"},
           {msh(fan, {"2 1 1 2 3", "2 1 1 2 4", "2 1 1 2 5"}),
            "more than two cells meet at the face at (0.5, 0)"},
           {msh({"0 0 0", "1 0 0", "1 1 0", "0 1 0", "0.5 2 0", "0 0 1"}, {"4 1 1 2 3 6", "7 1 1 2 3 4 5"}),
            "degenerate"},
           {msh(square, {"15 1 1"}), "no cells"},
           {replaced(two_triangles, "$Nodes\n4", "$Nodes\n4000000000"), "claims 4000000000 nodes"},
           {replaced(two_triangles, "$Elements\n4", "$Elements\n3"),
            "claims 3 elements, but has lines for 4"},
           {replaced(two_triangles, "3 1 1 0", "3 1,0 1 0"), "line 8"},
           {replaced(two_triangles, "3 1 1 0", "3 1e999 1 0"), "node 3 is not at a finite place"},
           {replaced(two_triangles, "2.2 0 8", "3 0 8"), "version 3"},
           {replaced(read_file(cases + "fmt_4.1_asc.msh"), "\n0 1 0 1\n", "\n0 1 0 3000000000\n"),
            "Save the mesh again"},
           {replaced(two_triangles, "\n4 0 1 0", "\n3 0 1 0"), "two different nodes with the tag 3"},
           {replaced(two_triangles, "1 1 3 4\n", "1 1 3 4 2\n"), "more than its counts say"},
           {msh({"0 0 0", "1 0 0", "0 1 0", "0.5 0 0", "0.5 0.5 0", "0 0.5 0", "0.6 0.6 0"},
                {"9 1 1 2 3 4 5 6", "9 1 1 2 3 4 7 6"}),
            "two different cells have the same corners"},
           {msh(square, {"28 1 1 2 1 2 1 2"}), "of order 5, and the limit is 4"},
           {two_triangles + read_file(cases + "fmt_4.1_asc.msh"), "two different $MeshFormat"},
           {"(0 \"Fluent\")", "Fluent"}}) {
    const std::string message = refusal([&bytes = text] { open_text(bytes); });
    EXPECT_TRUE(has(message, cause));
    EXPECT_TRUE(has(message, "made.msh"));
  }
  EXPECT_TRUE(has(refusal([] { open("no/such.msh"); }), "no/such.msh: No such file"));
  EXPECT_TRUE(has(refusal([] { open_text(two_triangles, "a.msh", "-dm_refine 20"); }), "too many"));
}

TEST(Import, WarnsOfRegionsThatAreNotJoined) {
  const auto warnings = [](const std::string& text, const char* name) {
    ::testing::internal::CaptureStderr();
    open_text(text, name);
    return ::testing::internal::GetCapturedStderr();
  };
  const std::string hanging =
      msh({"0 0 0", "1 0 0", "1 1 0", "1 0.5 0", "2 0 0"}, {"2 1 1 2 3", "2 1 2 5 4", "2 1 4 5 3"});
  EXPECT_TRUE(has(warnings(hanging, "a.msh"), "touching surfaces"));
  const std::string shapes = "SetFactory(\"OpenCASCADE\"); Rectangle(1) = {0, 0, 0, 1, 1}; ";
  EXPECT_TRUE(has(warnings(shapes + "Disk(2) = {0.5, 0.5, 0, 0.2};", "a.geo"), "regions that overlap"));
  EXPECT_EQ(warnings(shapes + "Disk(2) = {1.21, 0.5, 0, 0.2};", "a.geo"), "");
}

TEST(Import, SaysWhatTheDomainLeavesOut) {
  const auto expect = [](const std::string& text, const char* name, double size, const std::string& warning) {
    ::testing::internal::CaptureStderr();
    EXPECT_NEAR(measure(open_text(text, name)), size, 1e-12);
    const std::string warnings = ::testing::internal::GetCapturedStderr();
    EXPECT_TRUE(has(warnings, warning));
    EXPECT_EQ(warnings.empty(), warning.empty()) << warnings;
  };
  const std::string first = "SetFactory(\"OpenCASCADE\"); Rectangle(1) = {0, 0, 0, 1, 1};";
  const std::string second = "Rectangle(2) = {2, 0, 0, 1, 1};";
  expect(first + second + "Physical Surface(1) = {1};", "a.geo", 1, "leaves out Surface 2");
  expect(first + second + "Physical Curve(1) = {1};", "a.geo", 2, "no Physical Surface");
  expect(first + second + "Hide { Surface{2}; } Mesh.MeshOnlyVisible = 1;", "a.geo", 1,
         "Surface 2, which Gmsh did not mesh");
  expect(first + "Mesh 2;" + second, "a.geo", 2, "");
  expect(first + "Rectangle(2) = {1, 0, 0, 1, 1}; Coherence; Compound Surface{1, 2};", "a.geo", 2, "");
  expect(msh({"0 0 0", "1 0 0", "0 1 0", "0 0 1", "1 1 0"}, {"4 1 1 2 3 4", "2 2 2 5 3"}), "a.msh", 1.0 / 6,
         "belong to no 3D cell, at (1, 1, 0)");
}

TEST(Import, NamesAReversedSeamAndItsCure) {
  const std::string mirrored = read_file(cases + "mirrored_seam.geo");
  for (const char* more : {"", "Mesh.ElementOrder = 2;", "Recombine Surface{1};", "Periodic Curve{2} = {4};"})
    EXPECT_TRUE(has(refusal([&] { open_text(mirrored + more, "a.geo"); }), "is reversed"));
  const Mesh cured = open_text(replaced(mirrored, "{3}={1}", "{3} = {-1}"), "a.geo");
  EXPECT_TRUE(cured.periodic);
  EXPECT_NEAR(measure(cured), 1, 1e-12);
  const std::string twisted =
      "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 1, 1, 1}; MeshSize{:} = 0.3;"
      "Periodic Surface{2} = {1} Affine{1, 0, 0, 1, 0, -1, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1};";
  EXPECT_TRUE(has(refusal([&] { open_text(twisted, "a.geo"); }), "Surface 2 and Surface 1 is reversed"));
}

TEST(Import, ScalesASeamWithItsMesh) {
  const std::string sector =
      replaced(read_file(cases + "sector.geo"), "Periodic Curve{3} = {1} Rotate {{0, 0, 1}, {0, 0, 0}",
               "Translate {5, 0, 0} { Surface{1}; } Periodic Curve{3} = {1} Rotate {{0, 0, 1}, {5, 0, 0}");
  const Mesh whole = open_text(sector, "a.geo");
  const Mesh small = open_text(sector + "Mesh.ScalingFactor = 1 / 1024;", "a.geo");
  EXPECT_TRUE(small.periodic);
  ASSERT_EQ(small.global_cells, whole.global_cells);
  // Gmsh places the copies less exactly than this, so both seams were aligned.
  for (std::size_t i = 0; i < whole.blocks[0].geometry.size(); ++i)
    EXPECT_NEAR(1024 * small.blocks[0].geometry[i], whole.blocks[0].geometry[i], 1e-13);
}

TEST(Import, NeverRunsAMeshAsAScript) {
  const ScratchFolder folder;
  const std::string trace = folder.write("trace", "");
  const std::string script = fmt::format("Printf(\"ran\") > \"{}\";\n", trace);
  folder.write("a.msh.opt", script);
  EXPECT_EQ(open(folder.write("a.msh", two_triangles)).global_cells, 2);
  EXPECT_EQ(open(folder.write("b.msh", script + two_triangles + script)).global_cells, 2);
  for (const std::string& text : {script, "// $MeshFormat\n" + script})
    EXPECT_TRUE(has(refusal([&] { open(folder.write("c.msh", text)); }), "not a Gmsh mesh"));
  folder.write("size.geo", "n = 3;\n");
  const std::string line =
      "Include StrCat(CurrentDirectory, \"size.geo\");\n"
      "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = n + 1;\n";
  folder.write("line.geo.opt", script);
  EXPECT_EQ(open(folder.write("line.geo", line)).global_cells, 3);
  EXPECT_EQ(open(folder.write("outer.geo", "Merge \"line.geo\";\n")).global_cells, 3);
  EXPECT_EQ(open(folder.write("outer.geo", "Merge \"a.msh\";\n")).global_cells, 2);
  EXPECT_EQ(read_file(trace), "");
  refusal([&] { open(folder.write("d.geo", script)); });
  EXPECT_EQ(read_file(trace), "ran\n");
}

TEST(Import, RunsScriptsAsTheyAreSaved) {
  const ScratchFolder folder;
  folder.write("size.geo", "n = 4;\n");
  const std::string script =
      "Include \"size.geo\"; // \xb5m\r\nPoint(1) = {0, 0, 0}; Point(2) = {2, 0, 0};\r\n"
      "Line(1) = {1, 2}; Transfinite Curve{1} = n + 1;";
  for (const std::string& text :
       {script, "\xef\xbb\xbf" + script, "\xff\xfe" + utf16(script, false), script + "\nMesh 1;\nExit;\n"})
    EXPECT_EQ(open(folder.write("a.geo", text)).global_cells, 4);
  const Mesh refined = open(folder.write("a.geo", script + "Mesh 1; RefineMesh; Mesh.ElementOrder = 2;"));
  EXPECT_EQ(refined.global_cells, 8);
  EXPECT_EQ(refined.blocks[0].geometry_degree, 2);
  EXPECT_TRUE(has(refusal([&] { open(folder.write("b.geo", "Point(1) = {0, 0, 0};\r\nLine(1 = ;")); }),
                  "b.geo', line 2"));
  EXPECT_TRUE(has(refusal([&] { open(folder.write("c.geo", "Exit;\nx = 1;\n")); }), "Exit"));
}

TEST(Import, MeshesTheCurvedExamples) {
  const Mesh ring = open(SUBCELL_SOURCE_DIR "/meshes/annulus.geo");
  EXPECT_NEAR(measure(ring), std::numbers::pi / 2, 1e-7);
  const Mesh pipe = open(SUBCELL_SOURCE_DIR "/meshes/pipe.geo");
  EXPECT_NEAR(measure(pipe), std::numbers::pi / 2, 2e-5);
  EXPECT_EQ(boundary_faces(pipe, find_group(pipe, "wall")), 4 * 6 * 16);
  EXPECT_EQ(boundary_faces(pipe, find_group(pipe, "outlet")), 6 * 6 + 4 * 6 * 3);
}

TEST(ParallelImport, CarriesAVelocityField) {
  const auto data = [](int step, const std::string& values) {
    return fmt::format("$NodeData\n1\n\"flow v\"\n1\n0\n3\n{}\n3\n4\n{}$EndNodeData\n", step, values);
  };
  const std::string clockwise = msh(square, {"2 1 1 3 2", "2 1 1 3 4"});
  const std::string text = clockwise + data(1, "3 2 -1 0\n1 0 0 0\n2 0 -1 0\n4 2 0 0\n") +
                           data(0, "1 9 9 9\n2 9 9 9\n3 9 9 9\n4 9 9 9\n");
  const Mesh mesh = open_text(text, "a.msh", "-dm_refine 2", "flow v");
  const CellBlock& block = mesh.blocks[0];
  const std::vector<double> velocity = mesh.file->velocity(mesh, "flow v", mesh.file->frame_at({})).blocks[0];
  ASSERT_EQ(velocity.size(), block.geometry.size());
  for (std::size_t i = 0; i < block.geometry.size(); i += 2) {
    EXPECT_NEAR(velocity[i], 2 * block.geometry[i + 1], 1e-15);
    EXPECT_NEAR(velocity[i + 1], -block.geometry[i], 1e-15);
  }
  EXPECT_TRUE(has(refusal([&] { open_text(text, "a.msh", "", "U"); }), "\"flow v\" (3 components)"));
  EXPECT_TRUE(has(refusal([&] {
                    const Mesh bad = open_text(replaced(text, "4 2 0 0", "4 nan 0 0"), "a.msh", "", "flow v");
                    bad.file->velocity(bad, "flow v", 1);
                  }),
                  "node 4"));
}

struct Burgers : Flux {
  int components() const override { return 2; }
  void value(std::size_t n, const double* u, double* out) const override {
    for (std::size_t i = 0; i < n; ++i) out[i] = out[n + i] = u[i] * u[i] / 2;
  }
  void derivative(std::size_t n, const double* u, double* out) const override {
    for (std::size_t i = 0; i < n; ++i) out[i] = out[n + i] = u[i];
  }
};

TEST(ParallelSeams, NeedAFluxThatMatches) {
  const Mesh sector = open(cases + "sector.geo");
  const Mesh torus = open(cases + "periodic_o2_4.1.msh");
  EXPECT_EQ(euler_characteristic(sector), 0);
  Problem turning;
  turning.velocity = {[](Point x) { return -x[1]; }, [](Point x) { return x[0]; }};
  Problem stream;
  stream.stream_function = [](Point x) { return std::exp(dot(x, x)); };
  Problem uniform;
  uniform.velocity = {1, 0.5};
  Problem nonlinear;
  nonlinear.flux = std::make_shared<Burgers>();
  const auto outcome = [](const Mesh& mesh, const Problem& problem) {
    return refusal([&] { check_seams(mesh, problem); });
  };
  EXPECT_EQ(outcome(sector, turning), "(accepted)");
  EXPECT_EQ(outcome(sector, stream), "(accepted)");
  EXPECT_TRUE(has(outcome(sector, uniform), "does not match"));
  EXPECT_TRUE(has(outcome(sector, nonlinear), "rotational"));
  EXPECT_EQ(outcome(torus, uniform), "(accepted)");
  EXPECT_EQ(outcome(torus, nonlinear), "(accepted)");
  EXPECT_TRUE(has(outcome(torus, stream), "does not match"));
  Problem cellular;  // at rest on the seams
  cellular.stream_function = [](Point x) {
    return std::pow(std::sin(std::numbers::pi * x[0]) * std::sin(std::numbers::pi * x[1]), 2);
  };
  EXPECT_EQ(outcome(torus, cellular), "(accepted)");
  Problem slow;
  slow.velocity = {[](Point x) { return 1e-12 * x[0]; }, 0};
  EXPECT_TRUE(has(outcome(torus, slow), "does not match"));
}

TEST(OptionsFiles, GiveTheSameWordsInAnyEncoding) {
  const ScratchFolder folder;
  const std::string mesh = folder.write("a.msh", "");
  folder.write("more.yaml",
               "\xef\xbb\xbf"
               "dm:\r\n  refine: 2 # \xb5");
  const std::string text =
      "# 5 \xb5m\r\n-velocity \"y, -x\"\t# turning\r\n-steady -options_file more.yaml\r-dm_plex_filename "
      "a.msh";
  const std::vector<std::string> expected{"-degree",    "3", "-velocity",         "y, -x", "-steady",
                                          "-dm_refine", "2", "-dm_plex_filename", mesh,    "-help"};
  for (const std::string& bytes :
       {text, "\xef\xbb\xbf" + text, "\xfe\xff" + utf16(text, true), utf16(text, false)})
    EXPECT_EQ(expand_options_files({"-degree", "3", "-options_file", folder.write("a.opts", bytes), "-help"}),
              expected);
  for (const auto& [bytes, cause] : std::vector<std::pair<std::string, std::string>>{
           {"\n-initial x + y", "line 2: \"-initial x + y\" has more than one value"},
           {"degree 3", "not an option"},
           {"\u2013degree 3", "typographic"},
           {"-initial \"x", "not closed"},
           {"-inflow_entr\xe9 1", "not UTF-8"},
           {"-options_file b.opts", "includes itself"}}) {
    const std::string path = folder.write("b.opts", bytes);
    EXPECT_TRUE(has(refusal([&] { expand_options_files({"-options_file", path}); }), cause));
  }
}

TEST(Fuzz, DamagedBytesAreReadOrRefused) {
  const FuzzCounts counts = fuzz_readers(cases, 1, 4000);
  EXPECT_GT(counts.accepted, 100);
  EXPECT_GT(counts.refused, 100);
}

TEST(Fuzz, DamagedMeshesAreSoundOrRefused) {
  Mutator mutator(cases, 2);
  const char* rounds = std::getenv("SUBCELL_FUZZ_ROUNDS");
  for (int round = 0; round < (rounds != nullptr ? std::stoi(rounds) : 150); ++round) {
    const std::string bytes = mutator.next();
    refusal([&] { expect_sound(open_text(bytes)); });
  }
}

}  // namespace
}  // namespace subcell::testing
