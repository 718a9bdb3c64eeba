#pragma once

#include "scheme/edge/rows.hpp"
#include "scheme/volume/volume_terms.hpp"

namespace subcell {

/// Each opening has two slots in the rows. The first holds the value of u outside, and the second takes what
/// the flow carries out.
inline int value_slot(int opening) { return 2 * opening; }
inline int outflow_slot(int opening) { return 2 * opening + 1; }

/// The graph whose nodes are the cells and whose edges are the faces, for the terms as they are now.
/// Collective.
EdgeRows face_rows(const VolumeTerms& terms);

/// Brings those rows up to date with the terms. Collective.
void update_face_rows(const VolumeTerms& terms, EdgeRows& rows);

}  // namespace subcell
