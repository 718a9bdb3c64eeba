#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Mirrors the cells of a draft whose Jacobian is negative, and refuses those where it vanishes or changes
/// sign, other than in a small part of a curved cell, of which it warns. Call it before any faces are listed.
/// Returns the cells of each block that it has mirrored. It does not communicate.
std::vector<std::vector<int>> orient_cells(Mesh& draft);

/// Mirrors some cells' values, which are laid out as [cell][node][width].
void mirror_cells(Shape shape, int degree, const std::vector<int>& cells, int width,
                  std::vector<double>& values);

/// Refuses a connected mesh in which two neighbours lie on the same side of their face. Collective.
void check_folds(const Mesh& mesh);

}  // namespace subcell
