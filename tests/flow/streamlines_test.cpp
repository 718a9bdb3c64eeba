#include "flow/streamlines.hpp"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include <random>

#include "mesh/gmsh/sdk.hpp"
#include "mesh/zoo.hpp"
#include "problem/formula.hpp"
#include "space/projection.hpp"
#include "support/options.hpp"

namespace subcell {
namespace {

Mesh make_mesh(const std::string& line, MPI_Comm comm = PETSC_COMM_WORLD) {
  const testing::ScopedOptions options(line);
  return mesh_from_options(comm);
}

Mesh from_text(const std::string& name, const std::string& text, MPI_Comm comm = PETSC_COMM_WORLD) {
  const ScratchFolder folder;
  return make_mesh("-dm_plex_filename " + folder.write(name, text), comm);
}

/// A formula with commas is a velocity, and one without is a stream function.
std::optional<Point> search(const Mesh& mesh, const std::string& flow, int degree,
                            const std::string& reaction = "") {
  const Space space(mesh, degree);
  Problem problem;
  problem.steady = true;
  if (mesh.dimension == 2 && flow.find(',') == std::string::npos)
    problem.stream_function = formula_field("stream function", flow);
  else
    problem.velocity = formula_fields("velocity", flow, mesh.dimension).fields;
  std::vector<double> rates;
  if (!reaction.empty()) {
    const Handle<Vec> nodal = space.create_vector();
    project(space, formula_field("reaction", reaction), 0, Projection::nodal, nodal);
    rates = space.with_ghosts(nodal);
  }
  return find_closed_streamline(space, Flow(space, problem), rates, false);
}

struct Case {
  std::string options;
  std::string flow;
  int degree;
};

const std::string simplex = "-dm_plex_simplex 1 ";
const std::string box = "-dm_plex_box_faces 20,17 ";
const std::string channel = box + "-dm_plex_box_bd periodic,none ";
const std::string cube = "-dm_plex_dim 3 -dm_plex_box_faces 6,6,6 ";
const std::string duct = cube + "-dm_plex_box_bd none,periodic,periodic ";
const std::string ring = "-dm_plex_dim 1 -dm_plex_box_faces 9 -dm_plex_box_bd periodic ";

TEST(ParallelStreamlines, FindsEddies) {
  for (const Case& c :
       std::vector<Case>{{box, "0.5-y,x-0.5", 2},
                         {box + simplex, "0.5-y,x-0.5", 1},
                         {"-dm_plex_box_faces 4,4", "0.5-y,x-0.5", 2},
                         {"-dm_plex_box_faces 8,8 " + simplex, "y-0.43,0.56-x", 2},
                         {box, "0.3+sin(pi*x)*cos(pi*y),-cos(pi*x)*sin(pi*y)", 3},
                         {box, "(1+x)*(0.5-y),(1+x)*(x-0.5)", 2},
                         {box + simplex, "exp(x*y)*(0.5-y),exp(x*y)*(x-0.5)", 1},
                         {box, "0.5-y+1e-5*x,x-0.5", 2},
                         {channel, "1,0", 2},
                         {channel + simplex, "y*(1-y),0", 2},
                         {"-dm_plex_box_faces 3,6 -dm_plex_box_bd periodic,none", "1,0", 2},
                         {box + "-dm_plex_box_bd periodic,periodic", "1,sqrt(2)", 1},
                         {ring, "2+sin(2*pi*x)", 2},
                         {duct, "0,1,0.3*x", 1},
                         {cube, "0.5-y,x-0.5,0", 1},
                         {cube + simplex, "0.1+sin(pi*x)*cos(pi*y),-cos(pi*x)*sin(pi*y),0", 1},
                         {cube, "z-y,x-z,y-x", 1},
                         {cube + simplex, "0.5-y,x-0.5,0", 2}})
    EXPECT_TRUE(search(make_mesh(c.options), c.flow, c.degree)) << c.options << " " << c.flow;
  const Point point = search(make_mesh(box), "0.3-y,x-0.7", 2).value_or(Point{});
  EXPECT_LT(std::hypot(point[0] - 0.7, point[1] - 0.3), 0.3);
}

TEST(ParallelStreamlines, FindsAnEddyOfAFewCellsAmongMany) {
  for (const std::string& shape : {std::string(), simplex}) {
    const Mesh mesh = make_mesh("-dm_plex_box_faces 128,128 " + shape);
    const Point point = search(mesh, "y+0.08*exp(-((x-0.71)^2+(y-0.23)^2)/0.02^2)", 2).value_or(Point{});
    EXPECT_LT(std::hypot(point[0] - 0.71, point[1] - 0.23), 0.04) << shape;
  }
}

TEST(ParallelStreamlines, PassesFlowsThatComeFromTheBoundaryOrFromASource) {
  for (const Case& c : std::vector<Case>{{box, "y,-x", 2},
                                         {box + simplex, "x-0.5,0.5-y", 2},
                                         {box, "y*(1-y),0", 1},
                                         {box + simplex, "y-0.5,0", 3},
                                         {box + simplex, "y>0.4+0.2*x?1:0,y>0.4+0.2*x?0.2:0", 3},
                                         {box, "0,0", 2},
                                         {box, "x-y,x+y-1", 2},
                                         {box + simplex, "0.5-y+0.01*(x-0.5),x-0.5+0.01*(y-0.5)", 2},
                                         {channel, "1,0.05", 2},
                                         {channel + simplex, "1,0.001", 1},
                                         {channel, "2+sin(2*pi*x),0.02", 2},
                                         {channel, "1,0.1*(y-0.5)", 2},
                                         {duct, "0.01,1,0.3", 1},
                                         {cube, "0.5-y,x-0.5,0.03", 1},
                                         {cube + simplex, "0.5-y,x-0.5,0.03", 2}})
    EXPECT_FALSE(search(make_mesh(c.options), c.flow, c.degree)) << c.options << " " << c.flow;
}

TEST(ParallelStreamlines, AReactionSettlesTheStreamlinesThatMeetIt) {
  const Mesh mesh = make_mesh(box + simplex);
  EXPECT_FALSE(search(mesh, "0.5-y,x-0.5", 1, "1"));
  EXPECT_FALSE(search(mesh, "0.5-y,x-0.5", 1, "x>0.5&&abs(y-0.5)<0.1?1:0"));
  const Point point = search(mesh, "0.5-y,x-0.5", 1, "x>0.8?1:0").value_or(Point{});
  EXPECT_LT(std::hypot(point[0] - 0.5, point[1] - 0.5), 0.3);
}

TEST(ParallelStreamlines, GoesRoundAHole) {
  for (const std::string more : {"", "Mesh.ElementOrder = 2;", "Mesh.RecombineAll = 1;"}) {
    const Mesh mesh = from_text("hole.geo",
                                "SetFactory(\"OpenCASCADE\"); Mesh.MeshSizeMax = 0.12;\n"
                                "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.4};\n"
                                "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n" +
                                    more + "\n");
    for (int degree = 1; degree <= 3; ++degree) {
      SCOPED_TRACE(fmt::format("{} degree {}", more, degree));
      EXPECT_TRUE(search(mesh, "-y,x", degree));
      EXPECT_TRUE(search(mesh, "log(x^2+y^2)", degree));
      EXPECT_FALSE(search(mesh, "y*(1-0.16/(x^2+y^2))", degree));
      EXPECT_FALSE(search(mesh, "(0.02*x-y)/(x^2+y^2),(x+0.02*y)/(x^2+y^2)", degree));
    }
  }
}

/// Random flows on a warped unit box.
class ParallelRandomFlows : public ::testing::TestWithParam<testing::Kind> {
 protected:
  static constexpr int trials = 6;

  double uniform(double low, double high) {
    return low + (high - low) * static_cast<double>(random_()) / std::mt19937::max();
  }
  double either_way(double low, double high) { return uniform(low, high) * (uniform(0, 1) < 0.5 ? -1 : 1); }
  int degree(int trial) const { return 1 + trial % (solid_ ? 2 : 4); }

  /// Tilted ellipses round an axis along z, at a speed that may vary round them, and a drift along the axis.
  std::string swirl(double drift, double spread, bool compressible) {
    const std::string x = fmt::format("(x-{})", uniform(0.45, 0.6));
    const std::string y = fmt::format("(y-{})", uniform(0.45, 0.55));
    return fmt::format(
        "{0}*({2}*{4}+{3}*{5})+{6}*{4},{0}*(-{1}*{4}-{2}*{5})+{6}*{5}{7}",
        fmt::format("({})*(1+{}*x*y)", either_way(0.8, 1), compressible ? uniform(0.2, 0.8) : 0),
        uniform(0.8, 1.2), fmt::format("({})", uniform(-0.2, 0.2)), uniform(0.8, 1.2), x, y, spread,
        solid_ ? fmt::format(",{}", drift) : "");
  }

  /// It moves along x everywhere, so no streamline closes.
  std::string wavy() {
    const auto wave = [&](const char* along) {
      return fmt::format("({})*sin({}*{}+{})", uniform(-2, 2), uniform(1, 9), along, uniform(0, 6));
    };
    return fmt::format("{},{}{}", either_way(0.2, 1), wave("x"), solid_ ? "," + wave("x") : "");
  }

  /// Two streams that run against each other, along a line at any angle.
  std::string shear() {
    return fmt::format("(({0})*(x-{1})+({2})*(y-0.5))*({2}),-(({0})*(x-{1})+({2})*(y-0.5))*({0}){3}",
                       uniform(-1, 1), uniform(0.4, 0.6), uniform(-1, 1), solid_ ? ",0" : "");
  }

  const bool solid_ = GetParam().dimension() == 3;
  const std::string text_ = testing::msh_of(GetParam(), 7);
  const Mesh mesh_ = from_text("a.msh", text_);

 private:
  std::mt19937 random_{2026};
};

TEST_P(ParallelRandomFlows, EddiesAreFoundAtOnePlaceOnAnyNumberOfRanks) {
  const Mesh whole = from_text("a.msh", text_, PETSC_COMM_SELF);
  for (int trial = 0; trial < trials; ++trial) {
    const std::string flow = mesh_.periodic
                                 ? fmt::format("0,1+({})*x{}", uniform(-0.5, 2), solid_ ? ",0" : "")
                                 : swirl(0, 0, trial % 3 == 2);
    const std::optional<Point> point = search(mesh_, flow, degree(trial));
    EXPECT_TRUE(point) << flow << " at degree " << degree(trial);
    EXPECT_EQ(point, search(whole, flow, degree(trial))) << flow;
  }
}

TEST_P(ParallelRandomFlows, ThroughFlowsPass) {
  for (int trial = 0; trial < trials; ++trial) {
    std::vector<std::string> flows{wavy(), fmt::format("{},{}{}", either_way(0.01, 0.1), either_way(0.5, 1),
                                                       solid_ ? fmt::format(",{}", uniform(-1, 1)) : "")};
    if (!mesh_.periodic) {
      flows.push_back(shear());
      flows.push_back(swirl(0, uniform(0.03, 0.5), false));
      if (solid_) flows.push_back(swirl(either_way(0.03, 0.1), 0, trial % 3 == 2));
    }
    for (const std::string& flow : flows)
      EXPECT_FALSE(search(mesh_, flow, degree(trial))) << flow << " at degree " << degree(trial);
  }
}

INSTANTIATE_TEST_SUITE_P(
    Meshes, ParallelRandomFlows,
    ::testing::Values(testing::Kind{"triangles", Shape::triangle, 10},
                      testing::Kind{"quadrilaterals", Shape::quadrilateral, 10},
                      testing::Kind{"mixed", Shape::triangle, 10, 1, false, false, true},
                      testing::Kind{"curved_triangles", Shape::triangle, 10, 3},
                      testing::Kind{"curved_quadrilaterals", Shape::quadrilateral, 10, 2},
                      testing::Kind{"periodic_curved_mixed", Shape::triangle, 10, 2, true, false, true},
                      testing::Kind{"tetrahedra", Shape::tetrahedron, 6},
                      testing::Kind{"hexahedra", Shape::hexahedron, 6},
                      testing::Kind{"curved_tetrahedra", Shape::tetrahedron, 6, 2},
                      testing::Kind{"curved_hexahedra", Shape::hexahedron, 6, 2},
                      testing::Kind{"periodic_tetrahedra", Shape::tetrahedron, 5, 1, true}),
    ::testing::PrintToStringParamName());

}  // namespace
}  // namespace subcell
