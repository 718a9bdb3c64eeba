#pragma once

#include "mesh/mesh.hpp"

namespace subcell {

/// Mirrors the cells of a draft whose Jacobian is negative, and refuses those where it vanishes or changes
/// sign, other than in a small part of a curved cell, of which it warns. Call it before any faces are listed.
/// It does not communicate.
void orient_cells(Mesh& draft);

/// Refuses a connected mesh in which two neighbours lie on the same side of their face. Collective.
void check_folds(const Mesh& mesh);

}  // namespace subcell
