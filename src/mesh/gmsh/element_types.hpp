#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "element/shape.hpp"

namespace subcell {

/// The highest order of geometry that is read.
constexpr int max_geometry_degree = 4;

/// One of Gmsh's types of element.
struct ElementType {
  int number = 0;
  Shape shape = Shape::vertex;
  int order = 1;
  int node_count = 1;  ///< the vertices come first
};

/// Nothing for a type whose shape is not supported.
inline std::optional<ElementType> element_type(int number) {
  struct Family {
    Shape shape;
    std::array<int, 10> numbers;  ///< by order
    int serendipity_edges = 0;    ///< if it has nodes on its edges alone
  };
  static constexpr std::array<Family, 10> families{
      {{Shape::vertex, {15}},
       {Shape::segment, {1, 8, 26, 27, 28, 62, 63, 64, 65, 66}},
       {Shape::triangle, {2, 9, 21, 23, 25, 42, 43, 44, 45, 46}},
       {Shape::quadrilateral, {3, 10, 36, 37, 38, 47, 48, 49, 50, 51}},
       {Shape::tetrahedron, {4, 11, 29, 30, 31, 71, 72, 73, 74, 75}},
       {Shape::hexahedron, {5, 12, 92, 93, 94, 95, 96, 97, 98}},
       {Shape::triangle, {0, 0, 20, 22, 24, 52, 53, 54, 55, 56}, 3},
       {Shape::quadrilateral, {0, 16, 39, 40, 41, 57, 58, 59, 60, 61}, 4},
       {Shape::tetrahedron, {0, 0, 137, 32, 33, 79, 80, 81, 82, 83}, 6},
       {Shape::hexahedron, {0, 17, 99, 100, 101, 102, 103, 104, 105}, 12}}};
  for (const auto& [shape, numbers, edges] : families) {
    const auto found = std::find(numbers.begin(), numbers.end(), number);
    if (number == 0 || found == numbers.end()) continue;
    const int order = 1 + static_cast<int>(found - numbers.begin());
    return ElementType{number, shape, order,
                       edges > 0 ? vertex_count(shape) + edges * (order - 1) : node_count(shape, order)};
  }
  return std::nullopt;
}

inline bool is_prism(int type) {
  return type == 6 || type == 13 || type == 18 || type == 90 || type == 91 || (type >= 106 && type <= 117);
}
inline bool is_pyramid(int type) {
  return type == 7 || type == 14 || type == 19 || (type >= 118 && type <= 131);
}

}  // namespace subcell
