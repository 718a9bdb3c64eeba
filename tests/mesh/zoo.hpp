#pragma once

#include <fmt/format.h>

#include <map>
#include <numbers>
#include <numeric>
#include <ostream>
#include <random>
#include <string>
#include <vector>

#include "mesh/gmsh/links.hpp"
#include "mesh/gmsh/load.hpp"
#include "mesh/gmsh/sdk.hpp"

namespace subcell::testing {

/// One kind of mesh of the unit box, with about `cells` cells a direction. All are warped, so that boxes are
/// not parallelograms, and those of order 2 and 3 are curved.
struct Kind {
  const char* name;
  Shape shape;
  int cells;
  int order = 1;
  bool periodic = false;  ///< in every direction but x
  bool serendipity = false;
  bool mixed = false;   ///< half triangles, half quadrilaterals; or prisms and hexahedra
  bool capped = false;  ///< those under tetrahedra, with pyramids between

  int dimension() const { return subcell::dimension(shape); }
};

inline std::ostream& operator<<(std::ostream& out, const Kind& kind) { return out << kind.name; }

inline const std::vector<Kind> zoo{
    {"segments", Shape::segment, 6},
    {"curved_segments", Shape::segment, 6, 2},
    {"triangles", Shape::triangle, 4},
    {"quadrilaterals", Shape::quadrilateral, 4},
    {"mixed", Shape::triangle, 4, 1, false, false, true},
    {"curved_triangles", Shape::triangle, 4, 3},
    {"curved_quadrilaterals", Shape::quadrilateral, 4, 3},
    {"serendipity_quadrilaterals", Shape::quadrilateral, 4, 2, false, true},
    {"periodic_curved_mixed", Shape::triangle, 4, 2, true, false, true},
    {"tetrahedra", Shape::tetrahedron, 2},
    {"hexahedra", Shape::hexahedron, 3},
    {"curved_tetrahedra", Shape::tetrahedron, 2, 3},
    {"curved_hexahedra", Shape::hexahedron, 3, 3},
    {"serendipity_hexahedra", Shape::hexahedron, 3, 2, false, true},
    {"periodic_curved_tetrahedra", Shape::tetrahedron, 3, 2, true},
    {"periodic_hexahedra", Shape::hexahedron, 3, 1, true},
    {"prisms", Shape::prism, 2},
    {"serendipity_prisms_and_hexahedra", Shape::prism, 2, 2, false, true, true},
    {"periodic_curved_prisms", Shape::prism, 3, 2, true},
    {"all_solids", Shape::prism, 3, 1, false, false, true, true},
    {"all_curved_solids", Shape::prism, 3, 2, false, false, true, true}};

inline std::string script_of(const Kind& kind) {
  std::string text = fmt::format(
      "SetFactory(\"OpenCASCADE\"); Mesh.ElementOrder = {0}; Mesh.SecondOrderIncomplete = {1:d};\n"
      "Mesh.MeshSizeMin = 1 / {2}; Mesh.MeshSizeMax = 1 / {2};\n",
      kind.order, kind.serendipity, kind.cells);
  if (kind.dimension() == 1) text += "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Line(1) = {1, 2};\n";
  const bool extruded = kind.shape == Shape::prism && !kind.periodic;
  if (kind.dimension() == 2 || extruded) {
    text += "Rectangle(1) = {0, 0, 0, 0.5, 1}; Rectangle(2) = {0.5, 0, 0, 0.5, 1}; Coherence;\n";
    if (kind.mixed) text += "Recombine Surface{2};\n";
    if (kind.shape == Shape::quadrilateral) text += "Recombine Surface{:};\n";
    if (kind.periodic) text += "Periodic Curve{3, 7} = {1, 5} Translate {0, 1, 0};\n";
  }
  if (extruded) {
    text += fmt::format("Extrude {{0, 0, {}}} {{ Surface{{1, 2}}; Layers{{{}}}; Recombine; }}\n",
                        kind.capped ? 0.5 : 1, kind.capped ? kind.cells / 2 : kind.cells);
    if (kind.capped) text += "Extrude {0, 0, 0.5} { Surface{7, 11}; }\n";
  } else if (kind.dimension() == 3) {
    text += fmt::format("Box(1) = {{0, 0, 0, 1, 1, 1}}; Transfinite Curve{{:}} = {};\n", kind.cells + 1);
    if (!is_simplex(kind.shape))
      text += fmt::format("Transfinite Surface{{:}}; Recombine Surface{{1:{}}}; Transfinite Volume{{1}};\n",
                          is_box(kind.shape) ? 6 : 4);
    if (kind.periodic)
      text +=
          "Periodic Surface{4} = {3} Translate {0, 1, 0}; Periodic Surface{6} = {5} Translate {0, 0, 1};\n";
  }
  return text;
}

/// It commutes with unit shifts in y and z.
inline Point warp(const Point& x, int dim) {
  const auto wave = [](double s) { return std::sin(2 * std::numbers::pi * s); };
  const double size = dim == 3 ? 0.012 : 0.025;
  Point y = x;
  for (int k = 0; k < dim; ++k)
    y[k] += size * (wave(x[(k + 1) % dim] + 0.1) + wave(0.4 * x[0] + x[1] + x[2]) / 2);
  y[0] += 0.1 * x[0] * x[0];
  return y;
}

/// Where each of Gmsh's nodes is on the lattice: its own shape function is 1 there, and the others 0.
inline std::vector<Index> node_places(const ModelElements& cells, int degree) {
  const std::vector<Index> points = lattice(cells.shape, degree);
  std::vector<Index> places(cells.node_count);
  for (int v = 0; degree == 1 && v < cells.node_count; ++v) places[cells.vertex_node(v)] = points[v];
  for (std::size_t i = 0; i < cells.basis.size(); ++i)
    if (std::abs(cells.basis[i] - 1) < 1e-9) places[i % cells.node_count] = points[i / cells.node_count];
  return places;
}

/// The order of a cell's nodes after a random one of its rotations and reflections.
inline std::vector<int> turned(const ModelElements& cells, int degree, std::mt19937& random) {
  std::vector<int> order(cells.node_count);
  std::iota(order.begin(), order.end(), 0);
  if (cells.pyramid) {
    if (degree == 1)
      std::rotate(order.begin(), order.begin() + static_cast<int>(random() % 4), order.begin() + 4);
    return order;
  }
  // The barycentric coordinates of each factor change places, and so do the directions of a box.
  std::vector<int> faces(face_count(cells.shape));
  std::iota(faces.begin(), faces.end(), 0);
  std::vector<int> sources;
  auto own = faces.begin();
  for (const Factor& factor : factors(cells.shape)) {
    std::shuffle(own, own + factor.dimension() + 1, random);
    sources.insert(sources.end(), own, own + factor.dimension());
    own += factor.dimension() + 1;
  }
  if (is_box(cells.shape)) std::shuffle(sources.begin(), sources.end(), random);
  const std::vector<Index> places = node_places(cells, degree);
  for (int n = 0; n < cells.node_count; ++n) {
    Index image{};
    for (std::size_t k = 0; k < sources.size(); ++k)
      image[k] = barycentric(cells.shape, sources[k]).at(places[n], degree);
    order[n] = static_cast<int>(std::find(places.begin(), places.end(), image) - places.begin());
  }
  return order;
}

/// The text of a .msh file. A seed other than 0 shuffles its nodes and cells, and turns and flips each cell.
inline std::string msh_of(const Kind& kind, unsigned seed = 0) {
  static std::map<std::string, MeshModel> made;
  if (!made.contains(kind.name)) {
    made[kind.name] = load_gmsh(ScratchFolder().write("a.geo", script_of(kind))).model;
    complete_links(made[kind.name], kind.name);
  }
  const MeshModel& model = made[kind.name];
  std::mt19937 random(seed);
  std::vector<int> tags(model.positions.size());
  std::iota(tags.begin(), tags.end(), 1);
  if (seed != 0) std::shuffle(tags.begin(), tags.end(), random);

  std::string text = fmt::format("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", tags.size());
  for (std::size_t n = 0; n < tags.size(); ++n)
    text += fmt::format("{} {}\n", tags[n], fmt::join(warp(model.positions[n], model.dimension), " "));
  std::vector<std::string> lines;
  for (const ModelElements& cells : model.cells) {
    for (int cell = 0; cell < cells.size(); ++cell) {
      const std::vector<int> order = turned(cells, model.degree, random);
      lines.push_back(fmt::format("{} {} 2 1 1", lines.size() + 1, cells.number));
      for (int n = 0; n < cells.node_count; ++n)
        lines.back() += fmt::format(" {}", tags[cells.element(cell)[seed != 0 ? order[n] : n]]);
    }
  }
  if (seed != 0) std::shuffle(lines.begin(), lines.end(), random);
  text += fmt::format("$EndNodes\n$Elements\n{}\n{}\n$EndElements\n$Periodic\n{}\n", lines.size(),
                      fmt::join(lines, "\n"), model.links.size());
  for (const GmshLink& link : model.links) {
    text += fmt::format("1 1 2\n{}\n", link.pairs.size());
    for (const auto& [copy, original] : link.pairs)
      text += fmt::format("{} {}\n", tags[model.node(copy)], tags[model.node(original)]);
  }
  return text + "$EndPeriodic\n";
}

}  // namespace subcell::testing
