#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "mesh/file/model.hpp"

namespace subcell {

/// One of Gmsh's types of element, or nothing if it is not supported.
inline std::optional<ElementType> element_type(int number) {
  struct Family {
    Shape shape;
    std::array<int, 10> numbers;  ///< by order
    int serendipity_edges = 0;    ///< if it has nodes on its edges alone
    bool pyramid = false;
  };
  static constexpr std::array<Family, 14> families{
      {{Shape::vertex, {15}},
       {Shape::segment, {1, 8, 26, 27, 28, 62, 63, 64, 65, 66}},
       {Shape::triangle, {2, 9, 21, 23, 25, 42, 43, 44, 45, 46}},
       {Shape::quadrilateral, {3, 10, 36, 37, 38, 47, 48, 49, 50, 51}},
       {Shape::tetrahedron, {4, 11, 29, 30, 31, 71, 72, 73, 74, 75}},
       {Shape::hexahedron, {5, 12, 92, 93, 94, 95, 96, 97, 98}},
       {Shape::triangle, {0, 0, 20, 22, 24, 52, 53, 54, 55, 56}, 3},
       {Shape::quadrilateral, {0, 16, 39, 40, 41, 57, 58, 59, 60, 61}, 4},
       {Shape::tetrahedron, {0, 0, 137, 32, 33, 79, 80, 81, 82, 83}, 6},
       {Shape::hexahedron, {0, 17, 99, 100, 101, 102, 103, 104, 105}, 12},
       {Shape::prism, {6, 13, 90, 91, 106, 107, 108, 109, 110}},
       {Shape::prism, {0, 18, 111, 112, 113, 114, 115, 116, 117}, 9},
       {Shape::hexahedron, {7, 14, 118, 119, 120, 121, 122, 123, 124}, 0, true},
       {Shape::hexahedron, {0, 19, 125, 126, 127, 128, 129, 130, 131}, 8, true}}};
  for (const auto& [shape, numbers, edges, pyramid] : families) {
    const auto found = std::find(numbers.begin(), numbers.end(), number);
    if (number == 0 || found == numbers.end()) continue;
    const int order = 1 + static_cast<int>(found - numbers.begin());
    const int vertices = pyramid ? 5 : vertex_count(shape);
    const int complete = pyramid ? (order + 1) * (order + 2) * (2 * order + 3) / 6 : node_count(shape, order);
    return ElementType{number, shape, order, edges > 0 ? vertices + edges * (order - 1) : complete, pyramid};
  }
  return std::nullopt;
}

}  // namespace subcell
