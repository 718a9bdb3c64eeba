#pragma once

#include <optional>

#include "solve/nonlinear/anderson.hpp"
#include "solve/nonlinear/newton.hpp"

namespace subcell {

/// Gives a SNES what its type needs: Anderson's method for Subcell's own types, and for PETSc's the
/// regularised step and the line search of Newton.
struct NonlinearMethods {
  /// Call it before the options are read, and again before a solve, since a program may change the type.
  void follow_type(SNES snes, Linearisation& linearisation) {
    if (has_own_type(snes)) {
      newton.reset();
      if (!anderson) anderson.emplace(snes, linearisation);
    } else {
      anderson.reset();
      if (!newton) newton.emplace(snes, linearisation);
    }
  }

  std::optional<Anderson> anderson;
  std::optional<Newton> newton;
};

}  // namespace subcell
