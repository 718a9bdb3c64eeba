#pragma once

#include <array>

#include "subcell/field.hpp"

namespace subcell {

/// Where a mesh lies among the coordinates of its file: one of fewer than three dimensions may lie along any
/// axes.
struct Embedding {
  std::array<int, 3> axes{0, 1, 2};  ///< the file's axis for each of the mesh's, and then the others
  Point offset{};                    ///< the file's coordinates along those others, in the same order

  bool operator==(const Embedding&) const = default;

  char name(int k) const { return "xyz"[axes[k]]; }
  Point in_file(const Point& x) const {
    Point place{};
    for (int k = 0; k < 3; ++k) place[axes[k]] = x[k] + offset[k];
    return place;
  }
};

}  // namespace subcell
