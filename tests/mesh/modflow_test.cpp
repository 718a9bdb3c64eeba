// The stored models are MODFLOW's own output. studies/performance/modflow_models.py describes them.

#include <gtest/gtest.h>

#include "mesh/modflow/concentrations.hpp"
#include "mesh/modflow/model.hpp"
#include "mesh/modflow_fuzz.hpp"
#include "support/refusal.hpp"

namespace subcell::testing {
namespace {

const std::string modflow_models = SUBCELL_SOURCE_DIR "/tests/mesh/modflow/";

OpenCase open_model(const std::string& path, MPI_Comm comm = MPI_COMM_SELF) {
  return open_modflow(comm, {path, 1, true, "", true});
}

/// The sums over each cell's faces of a number that is counted out of the face's owner.
std::vector<double> net_out_of_cells(const Polyhedra& piece, const std::vector<double>& on_faces) {
  std::vector<double> sums(piece.cells());
  for (int f = 0; f < piece.faces(); ++f) {
    sums[piece.owners[f]] += on_faces[f];
    if (f < piece.inner_faces()) sums[piece.neighbours[f]] -= on_faces[f];
  }
  return sums;
}

/// By the divergence theorem, for the field x / 3.
std::vector<double> prism_volumes(const Polyhedra& piece) {
  std::vector<double> cones(piece.faces());
  for (int f = 0; f < piece.faces(); ++f)
    for (std::size_t k = 2; k < piece.loop(f).size(); ++k) {
      const std::span<const int> loop = piece.loop(f);
      const Point &a = piece.points[loop[0]], &b = piece.points[loop[k - 1]], &c = piece.points[loop[k]];
      for (int i = 0; i < 3; ++i)
        cones[f] += a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3]) / 6;
    }
  return net_out_of_cells(piece, cones);
}

/// Checks that cells and seams balance, and returns the flow out by each group.
std::map<std::string, double> balanced_flows(const OpenCase& open, int frame) {
  const Polyhedra& piece = open.piece;
  const std::vector<double> flows = open.fields->read("FLOW-JA-FACE", frame).faces;
  for (const double net : net_out_of_cells(piece, flows)) EXPECT_NEAR(net, 0, 1e-6);
  std::map<std::int64_t, std::vector<double>> seams;
  std::map<std::string, double> groups;
  for (int s = 0; s < std::ssize(piece.sides); ++s) {
    const double flow = flows[piece.inner_faces() + s];
    if (piece.sides[s].seam != Polyhedra::no_seam) seams[piece.sides[s].seam].push_back(flow);
    for (const int group : open.header.memberships[piece.sides[s].membership])
      groups[open.header.groups[group].name] += flow;
  }
  for (const auto& [key, sides] : seams) EXPECT_EQ(sides, (std::vector{sides[0], -sides[0]}));
  return groups;
}

TEST(Modflow, ReadsAStructuredGridWithCellsMissing) {
  const OpenCase open = open_model(modflow_models + "terrace.dis.grb");
  ASSERT_EQ(open.piece.cells(), 15);
  const std::vector<double> volumes = prism_volumes(open.piece);
  EXPECT_NEAR(volumes[5], 10 * 5 * 5, 1e-9);
  EXPECT_NEAR(volumes[14], 30 * 15 * 4, 1e-9);
  const auto head = [&](int frame) { return open.fields->read("head", frame).cells[4]; };
  EXPECT_NEAR(head(0), 8, 1e-8);
  EXPECT_NEAR(volumes[4], 30 * 15 * ((head(0) + 50 * head(1)) / 51 - 6), 1e-9);
  EXPECT_EQ(open.fields->contents.times, (std::vector{0.0, 1.0}));
  EXPECT_TRUE(open.fields->contents.held);
  EXPECT_EQ(balanced_flows(open, 0).at("pump"), 0);
  const std::map<std::string, double> flows = balanced_flows(open, 1);
  EXPECT_EQ(flows.at("pump"), 10);
  EXPECT_NEAR(flows.at("lake"), 10 * (head(1) - 8), 1e-9);
  EXPECT_LT(flows.at("storage"), -1);
  EXPECT_TRUE(open.piece.sides.back().own_value);
}

TEST(Modflow, PassesRainThroughADryCellWithAHangingVertex) {
  const OpenCase open = open_model(modflow_models + "nested.disv.grb");
  EXPECT_NEAR(balanced_flows(open, 0).at("rain"), -4, 1e-12);
  const std::vector<double> volumes = prism_volumes(open.piece);
  EXPECT_NEAR(volumes[3], 20 * 20 * 9, 1e-8);
  EXPECT_NEAR(volumes[2], 10 * 10 * 2, 1e-3);
  EXPECT_GT(volumes[0], 0);
  EXPECT_LT(volumes[0], volumes[2] * 1.01);
  // The grid is turned by a right angle about (100, 200).
  for (const Point& x : open.piece.points)
    EXPECT_TRUE(x[0] > 79.9 && x[0] < 100.1 && x[1] > 199.9 && x[1] < 230.1);
  const std::vector<double> values = open.fields->read("concentration", 0).faces;
  ASSERT_EQ(values.size(), open.piece.sides.size());
  EXPECT_EQ(std::vector(values.end() - 2, values.end()), (std::vector{1.0, 0.0}));
}

TEST(ParallelModflow, EveryRankKnowsTheGroupsAndTheErrors) {
  const OpenCase open = open_model(modflow_models + "nested.disv.grb", PETSC_COMM_WORLD);
  EXPECT_EQ(open.header.groups.size(), 2);
  EXPECT_EQ(open.header.regions.back().name, "layer2");
  EXPECT_EQ(open.fields->read("head", 0).cells.size(), rank_of(PETSC_COMM_WORLD) == 0 ? 6 : 0);
  EXPECT_TRUE(refusal([] { open_model("absent.grb", PETSC_COMM_WORLD); }).starts_with("absent.grb: "));
}

/// What is said of the model `terrace` when some of its files are replaced. "-" removes one.
std::string verdict_on_terrace(std::map<std::string, std::string> files) {
  const ScratchFolder folder;
  for (const char* name : {"terrace.dis.grb", "terrace.cbc", "terrace.hds"})
    files.try_emplace(name, read_file(modflow_models + name));
  for (const auto& [name, bytes] : files)
    if (bytes != "-") folder.write(name, bytes);
  return refusal([&] { const modflow::Aquifer aquifer(folder.path("terrace.dis.grb")); });
}

TEST(Modflow, NamesTheFileAndTheCause) {
  const std::string grid = read_file(modflow_models + "terrace.dis.grb");
  const std::string budget = read_file(modflow_models + "terrace.cbc");
  const std::string heads = read_file(modflow_models + "terrace.hds");
  const auto replaced = [](std::string bytes, const std::string& from, const std::string& to) {
    return bytes.replace(bytes.find(from), from.size(), to);
  };
  const std::string single = budget.substr(0, 40) + std::string(12 + 4 * 18, '\0');
  const std::vector<std::pair<std::map<std::string, std::string>, std::string>> verdicts{
      {{{"terrace.dis.grb", replaced(grid, "GRID DIS ", "GRID DISU")}}, ".grb: its grid is DISU"},
      {{{"terrace.dis.grb", budget}}, ".grb: it is not a binary grid"},
      {{{"terrace.dis.grb", grid.substr(0, grid.size() - 4)}}, ".grb: it ends too early"},
      {{{"terrace.cbc", ""}}, ".cbc: it is empty. Give the model's name file the option SAVE_FLOWS"},
      {{{"terrace.cbc", "-"}}, ".grb: no budget"},
      {{{"terrace.cbc", budget.substr(0, budget.size() - 1)}}, ".cbc: it ends too early"},
      {{{"terrace.cbc", budget.substr(0, budget.rfind("             GHB") - 8)}}, "(1, 2, 3) is missing"},
      {{{"terrace.cbc", single}}, ".cbc: it is in single precision"},
      {{{"terrace.cbc", replaced(budget, "          STO-SS", "FLOW RIGHT FACE ")}}, "older MODFLOW"},
      {{{"terrace.cbc", read_file(modflow_models + "nested.cbc")}}, ".cbc: it belongs to another grid"},
      {{{"terrace.hds", read_file(modflow_models + "nested.hds")}}, ".hds: it belongs to another grid"},
      {{{"terrace.hds", "-"}}, "neither heads nor saturations"},
      {{{"terrace.cbc", "-"}, {"a.out", budget}, {"b.out", budget}}, "Name the right one terrace.cbc"},
      {{{"terrace.cbc", "-"}, {"terrace.hds", "-"}, {"a.out", budget}, {"b.out", heads}}, "(accepted)"}};
  for (const auto& [files, expected] : verdicts) {
    const std::string verdict = verdict_on_terrace(files);
    EXPECT_NE(verdict.find(expected), std::string::npos) << verdict;
  }
}

TEST(Modflow, ConcentrationsReplaceTheFramesFromTheirTimeOn) {
  const ScratchFolder folder;
  const modflow::Grid grid = modflow::read_grid(modflow_models + "nested.disv.grb");
  const auto write = [&](const std::string& name, bool continues, const std::vector<double>& times) {
    modflow::Concentrations file(folder.path(name), grid, false, continues);
    for (const double time : times)
      file.write(time, 2, [&](int first, int count) { return std::vector<double>(count, time + first); });
    return read_file(folder.path(name));
  };
  const std::string whole = write("a.ucn", true, {1, 2, 3, 4, 5});
  EXPECT_EQ(whole.size(), 5 * 2 * (52 + 3 * 8));
  EXPECT_EQ(write("b.ucn", true, {1, 2, 2.5, 7, 2, 3, 3, 4, 5}), whole);
  EXPECT_EQ(write("b.ucn", true, {4, 5}), whole);
  EXPECT_EQ(write("b.ucn", false, {4}).size(), whole.size() / 5);
}

TEST(Fuzz, DamagedModflowFilesAreReadOrRefused) {
  const FuzzCounts counts = fuzz_modflow(modflow_models, 1, 3000);
  EXPECT_GT(counts.accepted, 100);
  EXPECT_GT(counts.refused, 100);
}

}  // namespace
}  // namespace subcell::testing
